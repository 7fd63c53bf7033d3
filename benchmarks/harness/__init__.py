"""What all benchmarks share: tasks, tuners, the command line, the store and the scores."""
