"""A tuning file: its keys, and the arguments of `Command` and `tune` that they stand for."""

from __future__ import annotations

import glob
import warnings
from pathlib import Path
from typing import Any

from robustune import _checks
from robustune.criteria import criterion_from_text
from robustune.integrations.cli import _toml
from robustune.integrations.cli._space import read_space
from robustune.integrations.cli._storage import Location
from robustune.integrations.command import Command

_FOR_COMMAND = ("measure", "pattern", "exit_codes", "env")
_FOR_TUNE = ("n_runs", "n_jobs", "n_confirm", "n_repeats", "reliability", "timeout", "perturb")
_KEYS = (
    *("command", "space", "criterion", "direction", "sampler", "seed", "instances"),
    *("asynchronous", "storage", "study_name", "run_timeout", "progress"),
    *_FOR_TUNE,
    *_FOR_COMMAND,
)


class TuningFile:
    """Raises a ValueError or TypeError that names the key. `tune` checks the keys that it takes."""

    def __init__(self, path: Path) -> None:
        self.folder = path.absolute().parent
        self._table = table = _toml.table(_toml.read(path), "", _KEYS)
        for key, value in table["space"].items() if isinstance(table.get("space"), dict) else ():
            if key.lower() in _KEYS and not isinstance(value, dict):
                raise ValueError(
                    f"{key} stands below [space], which makes it a parameter. Move it above, or "
                    "give it a table in braces."
                )
        for key in ("command", "n_runs", "space"):
            if key not in table:
                raise ValueError(f"{key} is missing. `robustune init` writes an example file.")
        self.space = read_space(table["space"])
        self.seed = _checks.optional_whole_number("seed", table.get("seed"), 0)
        self.sampler = table.get("sampler")
        self.progress = _toml.flag("progress", table.get("progress", True))
        self.study_name = _toml.text("study_name", table.get("study_name", "robustune"))
        storage = _toml.text("storage", table.get("storage", f"{path.stem}.db"))
        self.location = Location.of(storage, self.folder)

    def command(self) -> Command:
        table = self._table
        options = {key: table[key] for key in _FOR_COMMAND if key in table}
        options["measure"] = _toml.words(options.get("measure", "output"))
        if "run_timeout" in table:
            options["timeout"] = _checks.positive_number("run_timeout", table["run_timeout"])
        command = Command(
            table["command"], conditional=self.space.conditions, cwd=self.folder, **options
        )
        names = [*self.space.distributions, *(["instance"] if "instances" in table else [])]
        used = command._placeholders([*names, "seed"])
        for name in names:
            if name not in used:
                warnings.warn(f"command has no {{{name}}}, so it has no effect.", stacklevel=1)
        return command

    def tune_options(self) -> dict[str, Any]:
        table = self._table
        options = {key: table[key] for key in _FOR_TUNE if key in table}
        options["direction"] = _toml.words(table.get("direction", "minimize"))
        options["asynchronous"] = _toml.flag("asynchronous", table.get("asynchronous", False))
        if "criterion" in table:
            given = table["criterion"]
            texts = given if isinstance(given, list) and given else [given]
            options["criterion"] = [criterion_from_text(_toml.text("criterion", t)) for t in texts]
        if isinstance(options["direction"], str) and isinstance(table.get("measure"), list):
            n_objectives = max(len(table["measure"]), len(options.get("criterion", ())))
            options["direction"] = [options["direction"]] * n_objectives
        return options | {"instances": self._instances(), "seed": self.seed}

    def program(self) -> dict[str, Any]:
        """What a run's value depends on, apart from `env`, which may hold secrets."""
        described = {key: self._table.get(key) for key in ("command", "measure", "pattern")}
        return described | {"instances": self._instances()}

    def _instances(self) -> list[Any] | None:
        given = self._table.get("instances")
        if isinstance(given, str):
            if found := sorted(glob.glob(given, root_dir=self.folder, recursive=True)):
                return found
            raise ValueError(f"instances: no file in {self.folder} matches {given!r}.")
        if given is None or (
            isinstance(given, list) and all(isinstance(one, str | int | float) for one in given)
        ):
            return given
        raise TypeError(
            'instances must be a list of texts or numbers, or a pattern like "data/*.cnf"; '
            f"got {given!r:.200}."
        )
