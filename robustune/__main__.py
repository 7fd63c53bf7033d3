"""`python -m robustune`, the same as the `robustune` command."""

import sys

from robustune.integrations.cli import main

if __name__ == "__main__":
    sys.exit(main())
