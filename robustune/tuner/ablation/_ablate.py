"""`ablate`: which of the changes from a baseline to an answer bring the gain."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from robustune import _checks
from robustune.criteria import CriterionArgument
from robustune.study._goal import DirectionArgument
from robustune.study._records import Settings
from robustune.tuner._bench import Bench
from robustune.tuner.ablation import _ordering, _screening
from robustune.tuner.ablation._changes import Changes, differing
from robustune.tuner.result._ablation import Ablation, Step
from robustune.tuner.space._parameters import Forbidden, SpaceArgument
from robustune.tuner.space._points import Params

_FEWEST_RUNS_A_STEP = 4
_MOST_MEASURING = 0.75  # of the budget, where that buys finite intervals; otherwise half
_SCREENING = 0.6  # of the runs that order the steps; races get the rest


def ablate(
    objective: Callable[..., Any],
    params: Mapping[str, Any],
    *,
    baseline: Mapping[str, Any],
    n_runs: int,
    criterion: CriterionArgument = None,
    direction: DirectionArgument = "minimize",
    n_jobs: int = 1,
    seed: int | None = None,
    instances: Iterable[Any] | None = None,
    perturb: Mapping[str, float] | None = None,
    space: SpaceArgument | None = None,
    forbidden: Forbidden | None = None,
    run_timeout: float | None = None,
    progress: bool | None = None,
    share_seeds: bool = False,
    failure_value: float | Sequence[float] | None = None,
) -> Ablation:
    """Find by fresh runs which of the changes from `baseline` to `params` bring the gain.

    The changes are made one after another, the most useful first, as in Fawcett and Hoos,
    "Analysing Differences Between Algorithm Configurations Through Ablation". Up to half of the
    runs find that order: a small factorial design gives hints, and the likeliest steps race. The
    rest then measure every step afresh, so the choice of the path flatters no interval. Ctrl-C
    returns what has been measured, if each step has had a run.

    Args:
        objective: As in `confirm`, and so are the arguments not listed here.
        params: Where the path ends, such as `result.best_params`.
        baseline: Where it begins.
        n_runs: The most runs to make: at least about six for each parameter that differs.
        criterion: One with a single value. For a finite interval the default, `Quantile(0.9)`,
            needs 36 runs of a step, and `Mean()` only a few.
        space: As in `tune`. Its conditions make a parent and its children change together. Without
            it, parameters that only one end has change together with the choices that differ.
        forbidden: As in `tune`. No step is forbidden; if need be, one makes several changes.

    Example:
        >>> import random, robustune
        >>> def cost(params, seed):
        ...     return 5 * params["b"] + 0.1 * params["c"] + random.Random(seed).gauss(0, 0.01)
        >>> ablation = robustune.ablate(
        ...     cost, {"a": 0, "b": 0, "c": 0}, baseline={"a": 1, "b": 1, "c": 1},
        ...     n_runs=60, criterion=robustune.Mean(), seed=0,
        ... )
        >>> [step.changed for step in ablation.steps], ablation.simplest
        ([('b',), ('c',), ('a',)], {'a': 1, 'b': 0, 'c': 1})
    """
    n_runs = _checks.whole_number("n_runs", n_runs, 1)
    changes = Changes(_as_dict("baseline", baseline), _as_dict("params", params), space, forbidden)
    design = _screening.design(len(changes), int(_SCREENING * n_runs / 2))
    mixtures = [changes.made(np.flatnonzero(row).tolist()) for row in design]
    design = design[[mixture is not None for mixture in mixtures]]
    bench = Bench(
        objective,
        [one for one in mixtures if one is not None],
        criterion=criterion,
        direction=direction,
        n_jobs=n_jobs,
        seed=seed,
        instances=instances,
        perturb=perturb,
        space=changes.distributions,
        run_timeout=run_timeout,
        share_seeds=share_seeds,
        failure_value=failure_value,
    )
    labels = bench.settings.goal.labels
    if len(labels) > 1:
        raise ValueError(
            f"ablate needs a criterion with one value, but this has {len(labels)}: "
            f"{list(labels)}. Ablate by one at a time, or combine them, as MeanPlusStd does."
        )
    n_ordering = _n_ordering_runs(bench.settings, n_runs, len(changes), len(design))

    path: list[Params] = []
    rows: Sequence[int] = ()
    with bench.opened(progress, n_runs, "ablating"):
        if len(changes) == 1:  # its design is the two ends, the target first
            path = [changes.baseline, changes.target]
            rows = [1, 0]
            n_leading = 1
        else:
            bench.fill([max(int(_SCREENING * n_ordering) // len(design), 1)] * len(design))
            hints = _screening.hints(
                design, list(map(bench.runs_of, range(len(design)))), bench.settings
            )
            order = _ordering.path(bench, changes, hints, n_ordering - sum(bench.n_made))
            path = [changes.baseline, *(changes.made(done) or {} for done in order)]
            rows = bench.enter(path)
            n_leading = _ordering.n_leading(order, hints)
        quotas = bench.n_made
        shares = _shares(bench.settings, n_runs - sum(quotas), len(path), n_leading)
        for row, share in zip(rows, shares, strict=True):
            quotas[row] = share
        bench.fill(quotas)
    return _measured(bench, path, rows)


def _as_dict(name: str, params: object) -> Params:
    if not isinstance(params, Mapping):
        raise TypeError(f"{name} must be a dict of parameters' values, got {params!r:.200}.")
    return dict(params)


def _n_ordering_runs(settings: Settings, n_runs: int, n_changes: int, design_size: int) -> int:
    """The runs that may go to finding the order."""
    fewest_ordering = design_size if n_changes > 1 else 0
    fewest_measuring = _FEWEST_RUNS_A_STEP * (n_changes + 1)
    if n_runs < fewest_ordering + fewest_measuring:
        raise ValueError(
            f"n_runs={n_runs} is too few to ablate {n_changes} change(s), which takes at least "
            f"{fewest_ordering + fewest_measuring} runs. Raise n_runs, or give params the "
            "baseline's values where they are known not to matter."
        )
    bounding = settings.goal.n_runs_needed_on(settings.n_instances) * (n_changes + 1)
    affordable = bounding if bounding <= _MOST_MEASURING * n_runs else 0
    return max(n_runs - max(n_runs // 2, fewest_measuring, affordable), fewest_ordering)


def _shares(settings: Settings, n_runs: int, n_configurations: int, n_leading: int) -> list[int]:
    """The runs for the baseline and each step. Steps that promise little get half as many."""
    n_minor = max(n_configurations - n_leading - 2, 0)  # the last step measures the whole gain
    equal = n_runs // n_configurations
    needed = settings.goal.n_runs_needed_on(settings.n_instances)
    wanted = max(equal // 2, _FEWEST_RUNS_A_STEP, settings.n_instances, needed * (needed <= equal))
    minor = _in_whole_passes(settings, min(wanted, equal))
    major = _in_whole_passes(settings, (n_runs - n_minor * minor) // (n_configurations - n_minor))
    return [*[major] * (n_configurations - n_minor - 1), *[minor] * n_minor, major]


def _in_whole_passes(settings: Settings, n_runs: int) -> int:
    """Fewer runs that weigh all instances equally, if that gives up little."""
    whole = n_runs - n_runs % max(settings.n_instances, 1)
    return whole if whole >= max(0.8 * n_runs, settings.goal.n_runs_needed) else n_runs


def _measured(bench: Bench, path: Sequence[Params], rows: Sequence[int]) -> Ablation:
    summary = bench.unjudged("interrupted" if bench.interrupted else None)
    if not rows or max(rows) >= len(summary.configurations):
        raise KeyboardInterrupt("Interrupted before each step had been run.")
    own_runs = (summary.configurations[row].runs for row in rows)
    of_baseline, *of_steps = (summary.counted(runs) or runs for runs in own_runs)
    steps = [
        Step(
            tuple(differing(before, after)),
            after,
            summary.reader.gain(runs, of_baseline[: len(runs)]),
        )
        for before, after, runs in zip(path, path[1:], of_steps, strict=False)
    ]
    return Ablation(summary, path[0], steps, rows)
