"""Quotas, projections and decision tables."""
