"""Model-based search for a Pareto front: ParEGO, sParEGO and EMO."""
