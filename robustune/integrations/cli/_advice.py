"""The library's advice names Python calls. In the shell it names commands and a file's keys."""

from __future__ import annotations

import re

_SHELL_WORDS = {
    r"for fresh runs, call robustune\.confirm\(.*\)": (
        "for fresh runs, let `robustune run` finish, with n_confirm above 0"
    ),
    r"more in `front`": "more in `robustune run --json`",
    r"raise n_runs, or name a tolerance": "raise --n-runs, or name a --tolerance",
    r"or (compare|ablate) by Mean\(\)": "or use --criterion mean",
    r"give n_runs=": "give --n-runs ",
    r"see `by_instance`": "see `robustune report`",
    r"use GeometricMean\(\) or MeanRank\(\)": 'set criterion to "geometric_mean" or "mean_rank"',
    r"use MeanRank\(\)": 'set criterion to "mean_rank"',
    r"use MeanStd\(within_instances=True\)": 'set criterion to "mean_std:within_instances"',
    r"use MeanPlusStd\((\S+), within_instances=True\)": (
        r'set criterion to "mean_plus_std:\1:within_instances"'
    ),
    r"or use Mean\(\)": 'or set criterion to "mean"',
    r"Use Mean\(\) or ThresholdProbability\(threshold\)": (
        'Use "mean" or "threshold_probability:THRESHOLD"'
    ),
    r"Use RobustSampler, or criterion=GeometricMean\(\)": (
        'Use the default sampler, or set criterion to "geometric_mean"'
    ),
    r"the same call carries on": "the same command carries on",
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
    """The text with each piece of advice for Python replaced by the same for the shell."""
    for python_words, shell_words in _SHELL_WORDS.items():
        text = re.sub(python_words, shell_words, text)
    return text
