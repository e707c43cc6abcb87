"""Specs, priors and tables, as users write them."""
