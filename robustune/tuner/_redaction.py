"""Keeping the passwords of URLs out of errors and records."""

from __future__ import annotations

import re
from urllib.parse import unquote

_MASK = "***"
# Greedy up to the last "@", since a password may hold one.
_AFTER_USER = re.compile(r"(://[^\s:/@]*:)(\S+)(?=@)")
_AS_OPTION = re.compile(r"([?&;](?:password|passwd|pwd)=)([^\s&;'\"]+)", re.IGNORECASE)
_IN_MALFORMED_URL = re.compile(r"^(?:[^:]*:/+)?[^:]*:(.+)@", re.DOTALL)


def redacted(text: str, url: str = "") -> str:
    """Masks the password of any URL in the text, and that of `url` wherever it stands."""
    passwords = _IN_MALFORMED_URL.findall(url) + [word for _, word in _AS_OPTION.findall(url)]
    # A parser that misreads the URL takes a piece of the password for the host, and names it.
    pieces = [piece for word in passwords for piece in re.split("[@/:?#]", word) if len(piece) > 3]
    for secret in sorted({*passwords, *map(unquote, passwords), *pieces}, key=len, reverse=True):
        text = text.replace(secret, _MASK)
    return _AS_OPTION.sub(rf"\1{_MASK}", _AFTER_USER.sub(rf"\1{_MASK}", text))
