"""What a result says of its study's changes, its earlier sources and any drift."""

from __future__ import annotations

from collections.abc import Iterator

from robustune.engines.core.blas import single_blas_thread
from robustune.engines.models.drift import DriftWatch
from robustune.engines.models.earlier import rank_correlation
from robustune.study._ledger import Ledger
from robustune.tuner.result._wording import count

_CLEAR_CORRELATION = 0.5
_SLIGHT_CORRELATION = 0.2


def context_of(ledger: Ledger) -> list[str]:
    with single_blas_thread():
        return [*_change(ledger), *_sources(ledger), *_drifts(ledger)]


def _change(ledger: Ledger) -> Iterator[str]:
    if ledger.settings.changes:
        change = ledger.settings.changes[-1]
        yield (
            f"The {change.kind} changed at trial {change.first_trial}: {change.description}. The "
            f"figures leave out the {count(len(ledger.earlier_log), 'run')} before it."
        )


def _sources(ledger: Ledger) -> Iterator[str]:
    if not (ledger.has_values and ledger.sources):
        return
    history = ledger.history()
    for source in ledger.sources:
        subject = f"Earlier runs ({source.n_runs:,} from {source.name})"
        if source not in ledger.earlier:
            yield f"{subject} have no parameter in common with the space, and were not used."
        elif (correlation := rank_correlation(ledger.earlier[source], history)) is None:
            yield f"{subject} have met too few new configurations to be judged."
        else:
            yield (
                f"{subject} {_verdict(correlation)}: rank correlation {correlation:.2f} over "
                f"{len(history.x)} new configurations."
            )


def _drifts(ledger: Ledger) -> Iterator[str]:
    if not ledger.has_values:
        return
    history = ledger.history()
    n_objectives = len(history.criteria)
    for objective in range(n_objectives):
        if drift := DriftWatch().look(history, objective):
            subject = f"Objective {objective}" if n_objectives > 1 else "The objective"
            how = "got worse" if drift.rises else "got better"
            if drift.period is not None:
                how = f"rose and fell about every {drift.period:.0f} runs"
            yield (
                f"{subject} drifts: as the tuning went on the runs {how}, whatever their "
                "parameters. A measured figure holds for the time of its runs."
            )


def _verdict(correlation: float) -> str:
    if correlation >= _CLEAR_CORRELATION:
        return "were borne out"
    if correlation >= _SLIGHT_CORRELATION:
        return "were partly borne out"
    return "were not borne out" if correlation > -_SLIGHT_CORRELATION else "were contradicted"
