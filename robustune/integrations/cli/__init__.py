"""The `robustune` command. See docs/command-line.md."""

from robustune.integrations.cli._main import main

__all__ = ["main"]
