"""A module for each subcommand, with `add_arguments(parser)` and `main(arguments) -> exit code`.

`main` imports what does the work, so that `--help` loads neither Optuna nor numpy.
"""
