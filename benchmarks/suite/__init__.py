"""Noisy tuning problems, the peers that users have today, and a scorer."""
