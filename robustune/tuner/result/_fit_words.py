"""The print of a scikit-learn search, whose runs are fits and whose instances are folds."""

from __future__ import annotations

import re

from robustune.tuner.result._summary import Summary

_WORDS = {
    "Better than the baseline": "Better than the baseline on these rows",
    "a higher run is better": "a higher score is better",
    "every configuration has been run": "every configuration has been fitted",
    "pass failure_value": "pass a number as error_score",
    "Lower reliability, widen": "Widen",
    "instances": "folds",
    "instance": "fold",
    "runs": "fits",
    "run": "fit",
}
_ANY_WORD = re.compile(rf"\b(?:{'|'.join(_WORDS)})\b")


def reworded(summary: Summary, text: str) -> str:
    """The text in scikit-learn's words, if the runs are fits. What the user wrote is kept."""
    if not summary.of_fits:
        return text
    kept = sorted(filter(_ANY_WORD.search, _users_texts(summary)), key=len, reverse=True)
    pattern = "|".join([*map(re.escape, kept), _ANY_WORD.pattern])
    return re.sub(pattern, lambda found: found[0] if found[0] in kept else _WORDS[found[0]], text)


def _users_texts(summary: Summary) -> set[str]:
    texts = {run.failure for run in summary.runs if run.failure}
    for candidate in summary.judged.values():
        for name, value in candidate.params.items():
            texts |= {name, str(value)}
    return texts
