"""A program in any language as an objective for `tune`. See docs/command-line.md."""

from robustune import _pickles
from robustune.integrations.command._command import Command, CommandError

__all__ = ["Command", "CommandError"]

_pickles.publish(__name__)
