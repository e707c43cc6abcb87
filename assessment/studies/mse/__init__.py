"""Closed-loop simulation: management procedures against operating models."""
