"""The user's space: its parameters, its rules, its jitter and the points to start from."""
