"""Keeping passwords out of errors and records. Mask a text first, and only then cut it."""

from __future__ import annotations

import re
from urllib.parse import quote, unquote

_MASK = "***"
# Lengths are bounded, so that the time stays linear in a program's endless output.
_IN_URL = re.compile(r"(:/{1,2}[^\s:/]{0,1000}:)\S{1,4000}@")
_KEY = r"(?:password|passwd|pwd)"
_ENCLOSED = (
    r"\{(?:\}\}|[^}\n]){0,4000}\}"  # ODBC
    r"|%7B(?:%7D%7D|[^\s&]){0,4000}?%7D(?!%7D)"
    r"|(?P<quote>\\?['\"])(?:\\.|[^\\\n]){0,4000}?(?P=quote)"
)
_BARE = r"(?:\S*[^\s'\",)\]])"  # less what closes the text that quotes it
_SETTINGS = [
    re.compile(rf"(?i)(?P<key>{key})(?P<secret>{_ENCLOSED}|{bare})")
    for key, bare in [
        (rf"[?&]\w{{0,20}}{_KEY}=", r"[^\s&'\"]+"),  # an option of a URL
        (rf"{_KEY}%3D", r"[^\s&'\"]+"),
        (rf"; ?{_KEY} ?= ?", r"[^;\n'\"]+"),  # a connection string
        (rf"{_KEY}(?: = ?| ?=)(?!\*\*\*)", _BARE),  # a DSN, an argument or a variable
        (rf"--{_KEY} (?!-)", _BARE),
        (rf"--{_KEY}['\"], ?(?!['\"]-)", "(?!)"),  # a list of arguments
        (rf"{_KEY}['\"]: ?", "(?!)"),  # a dict
    ]
]


def redacted(text: str, url: str = "") -> str:
    """Masks every password that the text shows to be one, and that of `url` wherever it stands."""
    for secret in sorted(_secrets_of(url), key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", _MASK, text)
    text = _IN_URL.sub(rf"\1{_MASK}@", text)
    for setting in _SETTINGS:
        text = setting.sub(rf"\g<key>{_MASK}", text)
    return text


def quoted(value: object, length: int = 200) -> str:
    """The start of a value's `repr`, for a message."""
    return redacted(repr(value))[:length]


def _secrets_of(url: str) -> set[str]:
    """The passwords in a URL, in each form that a driver or a traceback may print them."""
    found = (m for form in (url, unquote(url)) for s in _SETTINGS for m in s.finditer(form))
    secrets = {text for m in found for text in (m["secret"], m["secret"].strip("{}'\""))}
    login = re.match(r"(?s)(?:[^:]*:/+)?[^:]*:(.+)@", url)  # the scheme may be missing
    if login:
        # A driver takes what follows an unescaped @ for the host, and names that in its errors.
        secrets |= {login[1], *re.split("[@/:?]", login[1].partition("@")[2])}
    secrets |= set(map(unquote, secrets))
    return {form for s in secrets for form in (s, repr(s)[1:-1], quote(s, safe=" +"))} - {""}
