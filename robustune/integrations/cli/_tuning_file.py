"""A tuning file: its keys, and the arguments of `Command` and `tune` that they stand for."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from optuna import Study
from optuna.distributions import CategoricalDistribution

from robustune import _checks
from robustune.criteria import criterion_from_text
from robustune.integrations.cli import _instances, _toml
from robustune.integrations.cli._deterministic import DeterministicCommand, KnownResults
from robustune.integrations.cli._space import read_space
from robustune.integrations.cli._storage import Location
from robustune.integrations.cli._text import FileError
from robustune.integrations.cli._unreachable import never_holding
from robustune.integrations.command import Command
from robustune.integrations.command._command_line import CommandLine
from robustune.integrations.command._measurement import Measurement
from robustune.integrations.command._template import OF_AN_INSTANCE

_BUDGETS = ("n_runs", "total_run_time", "timeout")
_FOR_TUNER = (*_BUDGETS, "n_confirm", "n_repeats", "reliability", "perturb", "failure_value")
_KEYS = (
    *("command", "space", "forbidden", "initial", "criterion", "direction", "sampler", "seed"),
    *("share_seeds", "capping", "n_jobs", "asynchronous", "job_timeout", "storage", "study_name"),
    *("measure", "pattern", "protocol", "run_timeout", "cutoff", "cap_digits"),
    *("keep_timeouts", "deterministic", "exit_codes", "env", "cwd", "progress"),
    "warm_start_from",
    *_FOR_TUNER,
    *_instances.KEYS,
)
_LARGEST = {"n_runs": 10**15, "n_confirm": 10**6, "n_repeats": 10**5, "n_jobs": 10**4}


@contextmanager
def opened(path: Path) -> Iterator[TuningFile]:
    """Open a tuning file. Inside the block, an error that begins with a key gets its line."""
    table, text = _toml.read(path)
    try:
        yield TuningFile(path, table)
    except FileError:
        raise
    except (TypeError, ValueError) as error:
        raise FileError(path, _toml.line_of(str(error), text), str(error)) from None


class TuningFile:
    """The checked contents of a tuning file. `tune` checks the keys that it takes.

    A mistake raises a ValueError or TypeError whose message begins with the key.
    """

    def __init__(self, path: Path, given: dict[str, Any]) -> None:
        self._path = path
        self.folder = path.absolute().parent
        table = _toml.table(given, "", _KEYS)
        self._table = table
        entries = table["space"] if isinstance(table.get("space"), dict) else {}
        for key, value in entries.items():
            if key.lower() in _KEYS and not isinstance(value, dict):
                raise ValueError(
                    f"space.{key}: {key} stands below [space], which makes it a parameter. Move it "
                    "above, or give it a table in braces."
                )
        self._need("space")
        if not any(key in table for key in _BUDGETS):
            raise ValueError(
                "n_runs is missing. Give it, or a budget in seconds: total_run_time or timeout."
            )
        for key, largest in _LARGEST.items():
            if isinstance(table.get(key), int) and abs(table[key]) > largest:
                raise ValueError(f"{key} is beyond the limit of {largest:,}.")
        self.space = read_space(table["space"], table.get("forbidden", []))
        self.seed = _checks.optional_whole_number("seed", table.get("seed"), 0)
        self.sampler = table.get("sampler")
        self.progress = _toml.flag("progress", table.get("progress", True))
        self.deterministic = _toml.flag("deterministic", table.get("deterministic", False))
        self.study_name = _toml.text("study_name", table.get("study_name", "robustune"))
        storage = _toml.text("storage", table.get("storage", f"{path.stem}.db"))
        self.location = Location.of(storage, self.folder)
        self.cwd = self.folder / Path(_toml.text("cwd", table.get("cwd", "."))).expanduser()

    def command(self) -> Command:
        """The program as an objective, checked against the space and the instances."""
        table = self._table
        self._need("command")
        kind = DeterministicCommand if self.deterministic else Command
        command = kind(
            table["command"],
            conditional=self.space.conditional,
            cwd=self.cwd,
            **{key: table[key] for key in ("exit_codes", "env") if key in table},
            **self._measurement_options(),
        )
        self._check(command._line)
        for key in never_holding(self.space):
            warnings.warn(f"{key} can never hold.", stacklevel=1)
        timed = "cutoff" in table or self._measurement_options().get("measure") == "duration"
        if table.get("capping") and not timed:
            raise ValueError(
                'capping needs a running time as the value. Give cutoff or measure = "duration".'
            )
        return command

    def command_line(self) -> CommandLine | None:
        """The command without a look for the program, for `ask`. None if the file has none."""
        if "command" not in self._table:
            return None
        table = self._table
        protocol = self._measurement_options().get("protocol")
        conditional = self.space.conditional
        with warnings.catch_warnings(action="ignore"):  # or they would come with every job
            line = CommandLine(table["command"], table.get("env"), conditional, protocol)
            self._check(line)
        return line

    def measurement(self) -> Measurement:
        return Measurement(**self._measurement_options())

    def tune_options(self) -> dict[str, Any]:
        asynchronous = _toml.flag("asynchronous", self._table.get("asynchronous", False))
        n_jobs = self._table.get("n_jobs", 1)
        return self._common_options() | {"asynchronous": asynchronous, "n_jobs": n_jobs}

    def tuner_options(self) -> dict[str, Any]:
        return self._common_options() | {"job_timeout": self._table.get("job_timeout")}

    def program(self) -> dict[str, Any]:
        """A description of all that a run's value depends on, except `env`: it may hold secrets."""
        described = {key: self._table.get(key) for key in ("command", "measure", "pattern")}
        described |= {key: self._table[key] for key in ("protocol", "cutoff") if key in self._table}
        parameters = self.space.parameters.values()
        digits = {one.name: one.digits for one in parameters if one.digits is not None}
        return described | self._instances | ({"digits": digits} if digits else {})

    def known_results(self, study: Study | None) -> KnownResults:
        """The stored runs that a deterministic program need not make again."""
        known = KnownResults()
        # Under `perturb` a run's parameters were not those that its trial holds.
        if study is not None and self.deterministic and not self._table.get("perturb"):
            known.add_stored(study, self.program())
        return known

    def check_without_files(self) -> None:
        """Make the checks that need neither the program nor the instances to be in place."""
        self.measurement()
        self._starting_points()

    def _common_options(self) -> dict[str, Any]:
        table = self._table
        space = self.space
        options = {key: table[key] for key in (*_FOR_TUNER, "capping") if key in table}
        options["direction"] = _toml.words(table.get("direction", "minimize"))
        options["share_seeds"] = _toml.flag("share_seeds", table.get("share_seeds", False))
        if "criterion" in table:
            given = table["criterion"]
            texts = given if isinstance(given, list) and given else [given]
            options["criterion"] = [criterion_from_text(_toml.text("criterion", t)) for t in texts]
        if isinstance(options["direction"], str) and isinstance(table.get("measure"), list):
            n_objectives = max(len(table["measure"]), len(options.get("criterion", ())))
            options["direction"] = [options["direction"]] * n_objectives
        options["warm_start_from"] = self._earlier_tables()
        options["forbidden"] = space.forbids if space.forbidden else None
        return options | self._instances | self._starting_points() | {"seed": self.seed}

    def _earlier_tables(self) -> list[Path]:
        given = self._table.get("warm_start_from", [])
        names = given if isinstance(given, list) else [given]
        texts = [_toml.text("warm_start_from", name) for name in names]
        return [self.folder / Path(text).expanduser() for text in texts]

    def _starting_points(self) -> dict[str, Any]:
        given = self._table.get("initial", [])
        initial = [
            self.space.configuration(f"initial[{position}]", one)
            for position, one in enumerate(given if isinstance(given, list) else [given])
        ]
        return {"baseline": self.space.baseline(), "initial": initial}

    def _measurement_options(self) -> dict[str, Any]:
        """The arguments of `Measurement`."""
        table = self._table
        options: dict[str, Any] = {
            k: table[k] for k in ("pattern", "cutoff", "cap_digits", "keep_timeouts") if k in table
        }
        options |= {key: _toml.words(table[key]) for key in ("measure", "protocol") if key in table}
        if options.get("protocol") == "irace" and "cutoff" in table:
            # As under irace's boundPar = 1, there is no penalty to replace the runner's cost.
            options.setdefault("keep_timeouts", table.get("failure_value") == table["cutoff"])
        if "run_timeout" in table:
            options["timeout"] = _checks.positive_number("run_timeout", table["run_timeout"])
        return options

    def _check(self, line: CommandLine) -> None:
        """Refuse unknown placeholders, and warn of parameters that the command never passes."""
        parameters = self.space.parameters
        instance = self._instances["instances"] is not None
        cap = "cutoff" in self._table or "run_timeout" in self._table
        used = line.checked_names(parameters, instance=instance, cap=cap)
        unused = [name for name in parameters if name not in used]
        if instance and not any(name in used for name in OF_AN_INSTANCE):
            unused.append("instance")
        for name in unused:
            warnings.warn(f"command has no {{{name}}}, so it has no effect.", stacklevel=1)
        line.warn_of_empty(
            name
            for name, one in parameters.items()
            if isinstance(one.distribution, CategoricalDistribution)
            and "" in one.distribution.choices
        )

    @cached_property
    def _instances(self) -> dict[str, list[Any] | None]:
        ours = [self._path, self._path.with_suffix(".html")]
        database = self.location.file
        if database:
            ours += [Path(f"{database}{suffix}") for suffix in ("", "-journal", "-wal", "-shm")]
        places = _instances.Places(self.folder, self.cwd, ours)
        as_smac = self._measurement_options().get("protocol") == "smac"
        read = partial(_instances.read_instances, self._table, places=places, as_smac=as_smac)
        training = read("instances")
        test = read("test_instances", first_number=len(training or ()) + 1)
        return {"instances": training} | ({} if test is None else {"test_instances": test})

    def _need(self, key: str) -> None:
        if key not in self._table:
            raise ValueError(f"{key} is missing. `robustune init` writes an example file.")
