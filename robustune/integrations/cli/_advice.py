"""The library's advice names Python calls. In the shell it names commands and a file's keys."""

from __future__ import annotations

import re

_SHELL_WORDS = {
    r"for fresh runs, call robustune\.confirm\(.*\)": (
        "for fresh runs, let `robustune run` finish, with n_confirm above 0"
    ),
    r"more in `front`": "more in `robustune run --json`",
    r"raise n_runs, or name a tolerance": "raise --n-runs, or name a --tolerance",
    r"or compare by Mean\(\)": "or use --criterion mean",
    r"pass failure_value": "set failure_value",
    r"If the objective has a fixed seed or random_state, pass its seed argument there instead": (
        "If the program has a fixed seed, give it {seed} in its command instead"
    ),
    r"Pass (that|its) (direction|criterion)": r"Set \1 \2",
    r"Pass the instances": "List the instances",
    r"; robustune\.recommend can judge the runs by any criterion": (
        "; `robustune export` gives the runs"
    ),
    r"a Tuner has handed out": "`robustune ask` has handed out",
    r"Tell each, or give it up": "Use `robustune tell` on each, with its result or --give-up",
}


def in_shell_words(text: str) -> str:
    for python_words, shell_words in _SHELL_WORDS.items():
        text = re.sub(python_words, shell_words, text)
    return text
