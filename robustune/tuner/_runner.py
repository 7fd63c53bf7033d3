"""Making runs, here or on joblib's workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs

from robustune.tuner._evaluation import Evaluation, Task, evaluate


class Runner:
    def __init__(self, objective: Callable[..., Any], n_jobs: int) -> None:
        if isinstance(n_jobs, bool) or not isinstance(n_jobs, int) or n_jobs == 0:
            raise ValueError(f"n_jobs must be a number of workers, or -1 for all; got {n_jobs!r}.")
        self._objective = objective
        self._n_jobs = n_jobs
        self.n_workers: int = effective_n_jobs(n_jobs)

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Evaluation]]:
        """Each task's position and evaluation, as it finishes."""
        if self.n_workers == 1:
            return (_numbered(i, self._objective, task) for i, task in enumerate(tasks))
        parallel = Parallel(self._n_jobs, batch_size=1, return_as="generator_unordered")
        return parallel(
            delayed(_numbered)(i, self._objective, task) for i, task in enumerate(tasks)
        )


def _numbered(position: int, objective: Callable[..., Any], task: Task) -> tuple[int, Evaluation]:
    return position, evaluate(objective, task)
