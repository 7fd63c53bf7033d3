"""`tune` and its kin. Private: the public names are in `robustune`."""
