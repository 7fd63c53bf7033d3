"""Keeping a password that a program is given out of what is stored and printed."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence

from robustune.tuner.storage._redaction import redacted

_MASK = "***"
_OPTION = re.compile(r"(?is)(--?[\w.-]{0,40}(?:password|passwd|pwd))(=.*)?")


def redacted_arguments(arguments: Sequence[str]) -> list[str]:
    """The arguments with each password masked: in a URL, or as the value of an option."""
    masked = []
    after_option = False
    for argument in arguments:
        option = _OPTION.fullmatch(argument)
        if after_option and not argument.startswith("--"):
            masked.append(_MASK)
        else:
            masked.append(f"{option[1]}={_MASK}" if option and option[2] else redacted(argument))
        after_option = bool(option and not option[2])
    return masked


def masking(arguments: Sequence[str], env: Mapping[str, str]) -> Callable[[str], str]:
    """A function that masks this run's passwords in any text, such as the program's stderr."""
    given = [*arguments, *(f"{name}={value}" for name, value in env.items())]
    secrets = set()
    for text, masked in zip(given, redacted_arguments(given), strict=True):
        if text != masked:
            before = masked.partition(_MASK)[0]
            after = masked.rpartition(_MASK)[2]
            secrets.add(text.removeprefix(before).removesuffix(after))

    def mask(text: str) -> str:
        for secret in sorted(secrets - {""}, key=len, reverse=True):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", _MASK, text)
        return redacted(text)

    return mask
