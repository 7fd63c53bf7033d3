"""What every algorithm stands on: the history, the domain, the inner search and transforms."""
