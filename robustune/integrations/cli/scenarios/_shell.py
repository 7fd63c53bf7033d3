"""irace starts a runner through a shell, and robustune does not: what a shell would change."""

from __future__ import annotations

import glob
import re
from pathlib import Path

_SINGLE_QUOTED = re.compile(r"'[^']*'")
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
_OPERATOR = re.compile(r"[$`;&|<>]")
_ESCAPE_OR_HOME = re.compile(r"\\(?=[\s'\"*?()])|(?<!\S)~(?=/|\s|$)")
_WILDCARD = re.compile(r"[*?\[]")


def refuse_shell_syntax(text: str, cwd: Path) -> None:
    """Raise a ValueError if a shell would change the text.

    A wildcard counts only if it matches some other name in `cwd`. Otherwise a shell passes it on as
    it is.
    """
    unquoted = _QUOTED.sub("_", text)
    found = _OPERATOR.search(_SINGLE_QUOTED.sub("", text)) or _ESCAPE_OR_HOME.search(unquoted)
    for word in unquoted.split():
        wildcard = _WILDCARD.search(word)
        if wildcard and next(glob.iglob(word, root_dir=cwd), word) != word:
            found = found or wildcard
    if found:
        raise ValueError(
            f"irace has a shell interpret the {found[0]} in {text.strip()!r:.120}, and robustune "
            "uses no shell. Write out what it stands for, or move it into the runner."
        )
