"""Keeping the passwords of URLs out of errors and records."""

from __future__ import annotations

import re
from urllib.parse import unquote

_MASK = "***"
_USER = r"(:/{1,2}[^\s:/]*:)"
_AS_OPTION = re.compile(r"(?i)((?:[?&;]|%3B)(?:password|passwd|pwd)(?:=|%3D))([^\s&;'\"]+)")


def redacted(text: str, url: str = "") -> str:
    """Masks the password of any URL in the text, and that of `url` wherever it stands."""
    secrets = [word for _, word in _AS_OPTION.findall(url)]
    if found := re.match(r"(?s)(?:[^:]*:/+)?[^:]*:(.+)@", url):  # the scheme may be missing
        # A driver takes what follows an unescaped @ for the host, and names that in its errors.
        secrets += [found[1], *re.split("[@/:?]", found[1].partition("@")[2])]
    for secret in sorted({*secrets, *map(unquote, secrets)} - {""}, key=len, reverse=True):
        for form in (secret, repr(secret)[1:-1]):
            text = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", _MASK, text)
    return _AS_OPTION.sub(rf"\1{_MASK}", re.sub(rf"{_USER}\S+@", rf"\1{_MASK}@", text))
