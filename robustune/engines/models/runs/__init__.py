"""How the runs of a noisy output are distributed, anywhere in the domain."""
