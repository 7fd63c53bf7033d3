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
_LARGEST_COUNT = 100_000


def build_sampler(given: Any, seed: int | None, n_earlier: int) -> BaseSampler:
    """The sampler that a tuning file names, for a study that has `n_earlier` runs."""
    entry = given if isinstance(given, dict) else {"name": given}
    options = {key.lower(): value for key, value in entry.items()}
    kinds = {_short(name): getattr(optuna.samplers, f"{name}Sampler") for name in _OPTUNAS}
    kinds = {_short(name): getattr(samplers, name) for name in samplers.__all__} | kinds
    name = _short(_toml.text("sampler's name", options.pop("name", None)))
    _checks.one_of("sampler", name, kinds)
    accepted = inspect.signature(kinds[name]).parameters
    _toml.table(options, "sampler", [key for key in accepted if key != "criterion"])
    for key, value in options.items():
        if key != "seed" and isinstance(value, int) and value > _LARGEST_COUNT:
            raise ValueError(f"sampler.{key} is beyond the limit of {_LARGEST_COUNT:,}.")
    if not issubclass(kinds[name], EngineSampler):  # ours take the seed from `tune`
        # With the same seed, a resumed sampler would repeat its first proposals.
        options.setdefault("seed", None if seed is None else (seed + n_earlier) % 2**32)
    try:
        return kinds[name](**options)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sampler: {error}") from None


def _short(name: str) -> str:
    """A sampler's name in one spelling: "TPESampler" and "tpe" both give "tpe"."""
    return "".join(filter(str.isalnum, name.lower())).removesuffix("sampler")
