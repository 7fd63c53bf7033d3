"""A study as data: its records, ledger, space and goal. Private."""
