"""`robustune run`: from a tuning file to a call of `tune`."""

from __future__ import annotations

import sys
import time
import warnings
from typing import Any

import joblib
from optuna import Study
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from robustune import _checks
from robustune.integrations.cli import _program, _run_ids
from robustune.integrations.cli._console import BrokenProgram
from robustune.integrations.cli._deterministic import DeterministicCommand
from robustune.integrations.cli._sampler import build_sampler
from robustune.integrations.cli._storage import find_study, set_aside
from robustune.integrations.cli._tuning_file import TuningFile
from robustune.integrations.command import Command, _process
from robustune.integrations.command._command import AbortError
from robustune.study import _optuna
from robustune.study._records import read_settings, recorded_runs
from robustune.tuner._tune import tune
from robustune.tuner.result._result import Result

_GAVE_UP_KEY = "robustune:gave_up"
_SECONDS_BETWEEN_LINES = 60


def run(file: TuningFile, command: Command, *, quiet: bool) -> Result:
    """Tune the file's program, or resume."""
    options = file.tune_options()
    program = file.program()
    n_runs = _checks.optional_whole_number("n_runs", options.get("n_runs"), 1)
    show = file.progress and not quiet
    on_terminal = sys.stderr.isatty()

    with file.location.opened() as storage:
        earlier = _prepare_to_resume(storage, file, program)
        if file.sampler is not None:
            options["sampler"] = build_sampler(file.sampler, file.seed, earlier)
        if isinstance(command, DeterministicCommand):
            command.known = file.known_results(find_study(storage, file.study_name))
        if show and earlier:
            print(f"Resuming after {earlier} runs stored in {file.location}", file=sys.stderr)
        watcher = _Watcher(file, n_runs, earlier, print_lines=show and not on_terminal)
        try:
            with joblib.parallel_config(backend="threading"):  # the workers only wait
                return tune(
                    command,
                    file.space.for_tune(),
                    storage=storage,
                    study_name=file.study_name,
                    callbacks=[watcher],
                    progress=show and on_terminal,
                    **options,
                )
        except AbortError as error:
            raise BrokenProgram(
                f"{error}\nThe runs so far are stored, and the same command resumes."
            ) from None
        except (RuntimeError, TypeError):
            _raise_if_nothing_finished(find_study(storage, file.study_name), earlier)
            raise
        finally:
            _process.end_all()


def _prepare_to_resume(storage: BaseStorage, file: TuningFile, program: dict[str, Any]) -> int:
    """Count the stored runs, and warn of what has changed since they were made.

    If the last call gave up on a broken program, its runs are moved aside and do not count.
    """
    study = find_study(storage, file.study_name)
    if study is None:
        return 0
    trials = _optuna.all_trials(study)
    if study.user_attrs.get(_GAVE_UP_KEY) and all(t.state == TrialState.FAIL for t in trials):
        kept_as = set_aside(storage, study)
        warnings.warn(
            f"Starting afresh, since every stored run had failed. They are kept as {kept_as!r}.",
            stacklevel=1,
        )
        return 0
    settings = read_settings(study)
    seed = settings.seed if settings and trials else None
    if seed is not None and file.seed not in (None, seed):
        warnings.warn(
            f"This resumes the tuning in {file.location}, which keeps its seed {seed}. "
            f"For an independent one, use: robustune run --seed {file.seed} --storage NEW.db",
            stacklevel=1,
        )
    changed = _program.changed_keys(study, program)
    if changed:
        warnings.warn(
            f"{' and '.join(changed)} changed since the runs in {file.location} were made, and "
            "those still count unless new runs contradict them. To start afresh, set another "
            "study_name.",
            stacklevel=1,
        )
    return sum(len(recorded_runs(trial)) for trial in trials)


def _raise_if_nothing_finished(study: Study | None, earlier: int) -> None:
    """If every run has failed, raise the program's own fault in place of a Python traceback."""
    trials = [] if study is None else _optuna.all_trials(study)
    runs = [run for trial in trials for run in recorded_runs(trial)]
    if study and len(runs) > earlier and all(run.failed for run in runs):
        study.set_user_attr(_GAVE_UP_KEY, True)
        cause = str(runs[-1].failure).removeprefix("CommandError: ")
        raise BrokenProgram(f"all {len(runs)} runs have failed. The latest: {cause}")


class _Watcher:
    """A callback that stores the program's description, and prints progress off a terminal."""

    def __init__(
        self, file: TuningFile, n_runs: int | None, n_done: int, *, print_lines: bool
    ) -> None:
        self._unnoted: TuningFile | None = file
        self._n_runs = n_runs
        self._n_done = n_done
        self._print_lines = print_lines
        self._n_failed = 0
        self._last_line = time.monotonic()

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        if self._unnoted is not None:
            _program.note(study, self._unnoted.program())
            _run_ids.note_jitter(study, self._unnoted)
            self._unnoted = None
        runs = recorded_runs(trial)
        tenths = self._tenths()
        self._n_done += len(runs)
        self._n_failed += sum(run.failed for run in runs)
        due = time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES
        if self._print_lines and (due or self._tenths() > tenths):
            failed = f", {self._n_failed} failed" if self._n_failed else ""
            total = f"/{self._n_runs}" if self._n_runs else ""
            print(f"{self._n_done}{total} runs{failed}", file=sys.stderr, flush=True)
            self._last_line = time.monotonic()

    def _tenths(self) -> int:
        """How many tenths of the budget are spent."""
        return 10 * self._n_done // self._n_runs if self._n_runs else 0
