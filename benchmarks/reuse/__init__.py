"""What earlier runs are worth, and what a changed space or objective costs."""
