"""Keeping the passwords of URLs out of what is shown."""

from __future__ import annotations

import re
from urllib.parse import unquote

_AFTER_USER = r"(:/{1,2}[^:/\s]*:)"
_IN_QUERY = re.compile(r"(?i)((?:[?&;]|%3B)(?:password|passwd|pwd)(?:=|%3D))([^&;\s'\"]+)")


def hide_passwords(text: str, url: str = "") -> str:
    """Mask the password of any URL in the text, and that of `url` wherever it stands."""
    secrets = [match[1] for match in _IN_QUERY.findall(url)]
    if known := re.search(_AFTER_USER + r"(.+)@", url):
        # A driver takes what follows an unescaped @ for the host, and names that in its errors.
        secrets += [known[2], *known[2].split("@")[1:]]
    for secret in sorted({*secrets, *map(unquote, secrets)} - {""}, key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
    return _IN_QUERY.sub(r"\1***", re.sub(_AFTER_USER + r"\S+@", r"\1***@", text))
