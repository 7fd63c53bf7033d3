"""A regular package, or one that some installed library ships as `tests` would shadow it."""
