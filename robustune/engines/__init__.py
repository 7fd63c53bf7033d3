"""The algorithms, on arrays alone. Private: use them through `robustune.samplers`."""
