"""The `sampler` key of a tuning file: a name, or a table of a name and options."""

from __future__ import annotations

import inspect
from typing import Any

import optuna
from optuna.samplers import BaseSampler

from robustune import _checks, samplers
from robustune.integrations.cli import _toml
from robustune.samplers._base import EngineSampler

_OPTUNAS = ("TPE", "Random", "CmaEs", "GP", "QMC", "NSGAII", "NSGAIII")


def build_sampler(given: Any, seed: int | None) -> BaseSampler:
    entry = given if isinstance(given, dict) else {"name": given}
    options = {key.lower(): value for key, value in entry.items()}
    kinds = {_short(name): getattr(optuna.samplers, f"{name}Sampler") for name in _OPTUNAS}
    kinds = {_short(name): getattr(samplers, name) for name in samplers.__all__} | kinds
    name = _short(_toml.text("sampler's name", options.pop("name", None)))
    _checks.one_of("sampler", name, kinds)
    accepted = inspect.signature(kinds[name]).parameters
    _toml.table(options, "sampler", [key for key in accepted if key != "criterion"])
    if not issubclass(kinds[name], EngineSampler):  # ours take the seed from `tune`
        options.setdefault("seed", seed)
    try:
        return kinds[name](**options)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sampler: {error}") from None


def _short(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower())).removesuffix("sampler")
