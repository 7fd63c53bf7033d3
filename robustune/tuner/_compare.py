"""`compare`: a race among given configurations, which stops once the answer is clear."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution

from robustune import _checks
from robustune.criteria import CriterionArgument
from robustune.study._goal import DirectionArgument
from robustune.tuner._bench import Bench
from robustune.tuner.fresh._race import LookSchedule, Standing, next_quotas
from robustune.tuner.result._race import Comparison, Entry, Race
from robustune.tuner.result._summary import Summary


def compare(
    objective: Callable[..., Any],
    configurations: Mapping[str, Mapping[str, Any]],
    *,
    n_runs: int,
    tolerance: float = 0.0,
    criterion: CriterionArgument = None,
    direction: DirectionArgument = "minimize",
    n_jobs: int = 1,
    seed: int | None = None,
    instances: Iterable[Any] | None = None,
    perturb: Mapping[str, float] | None = None,
    space: Mapping[str, BaseDistribution] | None = None,
    run_timeout: float | None = None,
    progress: bool | None = None,
    share_seeds: bool = False,
    failure_value: float | Sequence[float] | None = None,
) -> Comparison:
    """Find which of some configurations is the best, in as few runs as that takes.

    They are run side by side on the same instances and, with `share_seeds`, the same seeds. One
    that is shown to be worse than another is dropped, and so is one that is shown to fail or break
    a constraint in over a tenth of its runs. Ctrl-C returns what is known.

    The first look comes after five runs of each, or as many as the criterion needs. With a
    `failure_value` it waits for 29, since a race that stops early would miss the time-outs.

    Args:
        objective: As in `confirm`, and so are the arguments not listed here.
        configurations: Two or more, by name.
        n_runs: The most runs to make in all.
        tolerance: A difference too small to matter, in the criterion's units. The race also stops
            when all contenders are shown to be within it of each other.
        criterion: One with a single value. The default, `Quantile(0.9)`, needs some 50 runs of each
            before it can tell anything, and `Mean()` only five.

    Example:
        >>> import random, robustune
        >>> def cost(params, seed):
        ...     return params["x"] + random.Random(seed).gauss(0, 0.01)
        >>> rivals = {"today": {"x": 2}, "new": {"x": 1}, "other": {"x": 3}}
        >>> comparison = robustune.compare(cost, rivals, n_runs=600, criterion=robustune.Mean())
        >>> comparison.best, comparison.decided, len(comparison.runs["value"])
        ('new', True, 15)
    """
    _check_configurations(configurations)
    n_runs = _checks.whole_number("n_runs", n_runs, 1)
    tolerance = _checks.finite_number("tolerance", tolerance)
    if tolerance < 0:
        raise ValueError(f"tolerance must be at least 0, got {tolerance}.")
    bench = Bench(
        objective,
        list(configurations.values()),
        criterion=criterion,
        direction=direction,
        n_jobs=n_jobs,
        seed=seed,
        instances=instances,
        perturb=perturb,
        space=space,
        run_timeout=run_timeout,
        share_seeds=share_seeds,
        failure_value=failure_value,
    )
    if len(labels := bench.settings.goal.labels) > 1:
        raise ValueError(
            f"compare needs a criterion with one value, but this has {len(labels)}: "
            f"{list(labels)}. Compare by one at a time, or combine them, as MeanPlusStd does."
        )
    schedule = LookSchedule.of(bench.settings, len(configurations), n_runs)

    looks: list[tuple[list[int], Standing]] = []
    contenders = list(range(len(configurations)))
    with bench.opened(progress, n_runs, "comparing"):
        for size in (*schedule.sizes, n_runs):
            quotas = next_quotas(bench.n_made, contenders, size, n_runs)
            bench.fill(quotas)
            standing = _standing(bench.unjudged(), len(configurations), schedule)
            looks.append((quotas, standing))
            is_spent = any(quotas[row] < size for row in contenders)
            if is_spent or standing.is_decided(tolerance):
                break
            contenders = standing.contenders
    summary = bench.unjudged("interrupted" if bench.interrupted else None)
    if bench.interrupted:
        looks.append((bench.n_made, _standing(summary, len(configurations), schedule)))
    return Comparison(summary, _race(configurations, looks, tolerance))


def _check_configurations(configurations: object) -> None:
    if not isinstance(configurations, Mapping):
        raise TypeError(
            "configurations must be a dict from names to parameters, such as "
            f"{{'today': {{'x': 1}}, 'new': {{'x': 2}}}}; got {configurations!r:.200}."
        )
    for name, params in configurations.items():
        if not isinstance(params, Mapping):
            raise TypeError(
                f"configurations[{name!r}] must be a dict of parameters' values, "
                f"got {params!r:.200}."
            )
    if len(configurations) < 2:
        raise ValueError(
            f"compare needs at least two configurations, got {len(configurations)}. "
            "To measure one, call confirm."
        )


def _standing(summary: Summary, n_configurations: int, schedule: LookSchedule) -> Standing:
    runs = [summary.counted(own) for _, own in summary.configurations]
    runs += [[] for _ in range(n_configurations - len(runs))]  # Ctrl-C came before their first
    return Standing(summary.settings, summary.reader, runs, schedule.tail)


def _race(
    configurations: Mapping[str, Mapping[str, Any]],
    looks: Sequence[tuple[list[int], Standing]],
    tolerance: float,
) -> Race:
    last = looks[-1][1]
    best = last.contenders[0]
    entries = [
        Entry(
            name,
            dict(params),
            trace=list({counts[row]: one.values[row] for counts, one in looks}.items()),
            lead=None if row == best else last.lead(best, row),
            is_unreliable=row in last.unreliable,
        )
        for row, (name, params) in enumerate(configurations.items())
    ]
    return Race(entries, last.contenders, last.is_decided(tolerance), tolerance)
