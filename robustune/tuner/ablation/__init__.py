"""`ablate`: the changes between two configurations, their order, and the runs that measure it."""
