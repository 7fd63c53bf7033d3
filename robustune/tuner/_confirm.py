"""Fresh runs of one configuration."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution

from robustune import _checks
from robustune.criteria import CriterionArgument
from robustune.study._goal import DirectionArgument
from robustune.tuner._bench import Bench, is_same_configuration
from robustune.tuner._judging import with_baseline
from robustune.tuner.fresh._plan import shares
from robustune.tuner.result._result import Result


def confirm(
    objective: Callable[..., Any],
    params: Mapping[str, Any],
    *,
    n_runs: int,
    criterion: CriterionArgument = None,
    direction: DirectionArgument = "minimize",
    n_jobs: int = 1,
    seed: int | None = None,
    instances: Iterable[Any] | None = None,
    perturb: Mapping[str, float] | None = None,
    space: Mapping[str, BaseDistribution] | None = None,
    run_timeout: float | None = None,
    progress: bool | None = None,
    baseline: Mapping[str, Any] | None = None,
    share_seeds: bool = False,
    failure_value: float | Sequence[float] | None = None,
) -> Result:
    """Measure one configuration on fresh seeds; the result's `estimate` is confirmed.

    The arguments are those of `tune`. A `baseline` gets half of the `n_runs`, on the same instances
    and, with `share_seeds`, the same seeds; `result.improvement` is the gain over it. `space` only
    tells `perturb` of bounds, steps and log scales; without it the jitter is unbounded, and whole
    numbers stay whole.

    Example:
        >>> import random, robustune
        >>> def cost(params, seed):
        ...     return params["x"] + random.Random(seed).gauss(0, 1)
        >>> result = robustune.confirm(
        ...     cost, {"x": 1.0}, baseline={"x": 1.5}, n_runs=20, share_seeds=True,
        ...     criterion=robustune.Mean(),
        ... )
        >>> round(result.improvement.low, 6)
        0.5
    """
    configurations = _configurations(params, baseline)
    n_runs = _checks.whole_number("n_runs", n_runs, len(configurations))
    bench = Bench(
        objective,
        configurations,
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
    if baseline is None and bench.settings.goal.needs_rivals:
        raise ValueError(
            "MeanRank() gives no value for one configuration alone, only a gain. Pass a baseline, "
            "or another criterion."
        )
    quotas = shares(bench.settings.goal, n_runs, 1, with_baseline=len(configurations) > 1)
    with bench.opened(progress, n_runs, "confirming"):
        bench.fill(quotas)
    summary = bench.summary("interrupted" if bench.interrupted else "n_runs")
    last = len(configurations) - 1
    has_baseline = baseline is not None and last in summary.judged
    return Result(None, with_baseline(summary, last if has_baseline else None))


def _configurations(params: Any, baseline: Any) -> list[dict[str, Any]]:
    """The configuration, and then the baseline if it is another."""
    if not isinstance(params, Mapping):
        raise TypeError(f"params must be a dict such as result.best_params, got {params!r:.200}.")
    if not isinstance(baseline, Mapping | None):
        raise TypeError(f"baseline must be a dict of parameters' values, got {baseline!r:.200}.")
    if baseline is None or is_same_configuration(params, baseline):
        return [dict(params)]
    return [dict(params), dict(baseline)]
