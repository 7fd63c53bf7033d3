"""How robustune scales: with workers, and with the size of a study. See docs/scaling.md."""
