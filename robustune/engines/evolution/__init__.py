"""Evolutionary algorithms whose offspring are screened by local Kriging models."""
