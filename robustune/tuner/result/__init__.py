"""What a tuning hands back, and its text and HTML."""
