"""The default method: models of the level and the spread of runs, and a search on them."""
