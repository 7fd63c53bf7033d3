"""A program in any language as an objective for `tune`. See docs/command-line.md."""

from robustune.integrations.command._command import Command, CommandError

__all__ = ["Command", "CommandError"]
