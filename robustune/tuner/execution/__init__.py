"""Making runs: pools, workers and evaluation."""
