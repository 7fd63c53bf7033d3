"""Whether the runs since a study was resumed agree with those that it held."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from robustune.engines.core.blas import single_blas_thread
from robustune.engines.models.time_effects import repeats_disagree, shows_a_step
from robustune.study._ledger import Ledger
from robustune.study._records import CONFIRM, SEARCH
from robustune.study._source import OBJECTIVE, Change

_LOOKS = (6, 9, 13, 20, 30, 45)  # numbers of new runs
_N_RESUMPTIONS_WATCHED = 2  # the latest


class AgreementWatch:
    """Looks at a few fixed numbers of new runs, so that processes that share a study agree."""

    def __init__(self, resumptions: Iterable[int] = ()) -> None:
        """`resumptions` are the first trials of calls that went on with stored runs."""
        self._resumptions = set(resumptions)
        self._n_looked_at: dict[int, int] = {}  # new runs, by resumption
        self._ledger: Ledger | None = None
        self._n_read = 0

    def change_in(self, ledger: Ledger, *, final: bool = False) -> Change | None:
        """A `final` look is that at the end of a confirmation, and takes in all the new runs."""
        self._note_resumptions(ledger)
        for first_trial in sorted(self._resumptions)[-_N_RESUMPTIONS_WATCHED:]:
            is_open = final or self._n_looked_at.get(first_trial, 0) < _LOOKS[-1]
            if first_trial > ledger.settings.first_trial and is_open:
                with single_blas_thread():
                    if self._disagree(ledger, first_trial, final=final):
                        said = "the stored runs no longer agree with new ones"
                        return Change(first_trial, OBJECTIVE, said)
        return None

    def _disagree(self, ledger: Ledger, first_trial: int, *, final: bool) -> bool:
        is_new = np.array([number >= first_trial for number, *_ in ledger.log], dtype=bool)
        old = np.flatnonzero(~is_new)
        new = np.flatnonzero(is_new)
        if not (len(old) and len(new)):
            return False
        if final:
            is_fresh = np.array([run.phase == CONFIRM for *_, run in ledger.log])
            if is_fresh[new].all() and repeats_disagree(ledger.history(), old[is_fresh[old]], new):
                return True
        looks = (*_LOOKS, min(len(new), _LOOKS[-1])) if final else _LOOKS
        n_new = max((n for n in looks if n <= len(new)), default=0)
        if n_new <= self._n_looked_at.get(first_trial, 0):
            return False
        self._n_looked_at[first_trial] = n_new
        return shows_a_step(ledger.history(), old, new[:n_new])

    def _note_resumptions(self, ledger: Ledger) -> None:
        """A search that follows a confirmation is another call's."""
        if ledger is not self._ledger:
            self._ledger = ledger
            self._n_read = 0
        log = ledger.log
        for row in range(max(self._n_read, 1), len(log)):
            if (log[row - 1][2].phase, log[row][2].phase) == (CONFIRM, SEARCH):
                self._resumptions.add(log[row - 1][0] + 1)
        self._n_read = len(log)
