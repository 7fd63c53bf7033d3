"""Tasks that were built to pose one kind of difficulty each."""
