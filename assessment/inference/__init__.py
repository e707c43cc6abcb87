"""Sampling, the mode, checks and saved fits, written once for every model."""
