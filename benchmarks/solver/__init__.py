"""MiniSat tuned by irace and by robustune, from the same scenario files."""
