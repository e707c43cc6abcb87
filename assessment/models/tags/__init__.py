"""Tag data, as models of their own and as likelihoods inside a stock assessment."""
