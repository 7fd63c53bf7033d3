"""Sequential parameter optimisation of one value."""

from __future__ import annotations

from typing import Any

from robustune import _checks
from robustune.criteria import CriterionArgument
from robustune.engines.core.engine import Engine
from robustune.engines.spot.search import SPOTEngine
from robustune.samplers._base import DEFAULT_RELIABILITY, EngineSampler
from robustune.samplers._mspot import CandidateSource, checked_options
from robustune.study._goal import Goal


class SPOTSampler(EngineSampler):
    """Runs batches that a surrogate predicts to be best, and repeats the two best by OCBA.

    The single-objective baseline of Zaefferer et al., "Multi-Criteria Optimization for Hard
    Problems under Limited Budgets". It takes one objective and any criterion but `MeanStd`.

    Args:
        n_ocba_runs: Runs in each step that optimal computing budget allocation shares between the
            two best configurations, unless repeats show no noise.

    The other arguments are those of `MSPOTSampler`.
    """

    def __init__(
        self,
        *,
        surrogate: Any = "kriging",
        candidates: CandidateSource = "nsga2",
        n_candidates: int = 1000,
        batch_size: int = 3,
        use_archive: bool = True,
        n_ocba_runs: int = 3,
        criterion: CriterionArgument = None,
        reliability: float = DEFAULT_RELIABILITY,
        n_repeats: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(
            criterion=criterion,
            reliability=reliability,
            n_repeats=n_repeats,
            n_startup_trials=n_startup_trials,
            seed=seed,
        )
        self._options = checked_options(
            surrogate, candidates, n_candidates, batch_size, use_archive
        )
        self._n_ocba_runs = _checks.whole_number("n_ocba_runs", n_ocba_runs, 0)

    def _make_engine(self) -> Engine:
        return SPOTEngine(self._options, self._n_ocba_runs)

    def _check_goal(self, goal: Goal) -> None:
        if len(goal.labels) > 1:
            raise ValueError(
                f"SPOTSampler optimises one value, but there are {len(goal.labels)}: "
                f"{'; '.join(goal.labels)}. Use MSPOTSampler for several objectives or MeanStd."
            )
