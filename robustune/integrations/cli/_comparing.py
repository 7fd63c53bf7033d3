"""`robustune compare`: from a tuning file and some configurations to a call of `compare`."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import joblib

from robustune.integrations.cli._configurations import completed
from robustune.integrations.cli._console import BrokenProgram
from robustune.integrations.cli._space import Params
from robustune.integrations.cli._stored_result import result_of
from robustune.integrations.cli._tuning_file import TuningFile
from robustune.integrations.command import CommandError, _process
from robustune.integrations.command._command import AbortError
from robustune.tuner._compare import compare
from robustune.tuner.result._race import Comparison

_KEYS_OF_COMPARE = (
    *("criterion", "direction", "n_jobs", "seed"),
    *("perturb", "share_seeds", "failure_value"),
)


def with_stored(named: dict[str, Params], file: TuningFile) -> dict[str, Params]:
    """With the stored tuning's "answer", and its "baseline" if that is another configuration."""
    with file.location.stored_study(file.study_name) as study:
        result = result_of(study)
    if len(result.summary.goal.labels) == 1:
        stored = {"answer": result.best_params}
    else:
        stored = {f"answer {i}": member.params for i, member in enumerate(result.front, 1)}
    if result.baseline is not None and result.baseline.params not in stored.values():
        stored["baseline"] = result.baseline.params
    if taken := stored.keys() & named.keys():
        raise ValueError(f"--stored adds {min(taken)!r}, a name that is taken. Rename the other.")
    for name, params in stored.items():  # the space may have changed since
        known = {key: value for key, value in params.items() if key in file.space.parameters}
        stored[name] = completed(name, known, file.space)
    return stored | named


def race(
    file: TuningFile, named: dict[str, Params], *, tolerance: float, on_training: bool, quiet: bool
) -> Comparison:
    """Compare on the file's test instances, if it has any. Nothing is stored."""
    if len(named) < 2:
        raise ValueError(
            f"a comparison needs at least two configurations, got {len(named)}. Name a CSV or TOML "
            "file of them after the tuning file; --stored adds a tuning's answer and baseline."
        )
    ranges = {
        name: one.distribution for name, one in file.space.parameters.items() if not one.bounds
    }
    with fresh_runs(file, on_training=on_training, quiet=quiet) as arguments:
        return compare(configurations=named, tolerance=tolerance, space=ranges, **arguments)


@contextmanager
def fresh_runs(file: TuningFile, *, on_training: bool, quiet: bool) -> Iterator[dict[str, Any]]:
    """The arguments that `compare` and `ablate` share. Within it, a broken program is named."""
    command = file.command()
    options = file.tune_options()
    if "n_runs" not in options:
        raise ValueError("a comparison's budget is in runs. Give --n-runs.")
    test_instances = None if on_training else options.get("test_instances")
    try:
        with joblib.parallel_config(backend="threading"):  # the workers only wait
            yield {
                "objective": command,
                "n_runs": options["n_runs"],
                "instances": test_instances or options["instances"],
                "progress": file.progress and not quiet and sys.stderr.isatty(),
                **{key: options[key] for key in _KEYS_OF_COMPARE if key in options},
            }
    except AbortError as error:
        raise BrokenProgram(str(error)) from None
    except RuntimeError as error:  # as `compare` raises when no run finishes
        cause = error.__cause__ if isinstance(error.__cause__, CommandError) else error
        raise BrokenProgram(f"all runs have failed. The latest: {cause}") from None
    finally:
        _process.end_all()


def as_record(comparison: Comparison) -> dict[str, Any]:
    """For `--json`."""
    configurations = {
        entry.name: {
            "params": entry.params,
            "n_runs": entry.trace[-1][0],
            "value": entry.trace[-1][1],
        }
        for entry in comparison._race.entries
    }
    return {
        "best": comparison.best,
        "contenders": comparison.contenders,
        "decided": comparison.decided,
        "leads": {name: dataclasses.asdict(lead) for name, lead in comparison.leads.items()},
        "label": comparison._summary.goal.labels[0],
        "configurations": configurations,
        "runs": {name: column.tolist() for name, column in comparison.runs.items()},
    }
