"""Fresh runs: the one plan that deals them, and the one reading of what they give."""
