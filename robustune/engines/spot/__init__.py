"""Sequential parameter optimisation, for one value (SPOT) or several (MSPOT)."""
