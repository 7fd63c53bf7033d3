"""Optuna's samplers, as a user would take them for a small budget."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from optuna.samplers import GPSampler, NSGAIISampler, RandomSampler, TPESampler

from benchmarks.harness.arguments import chosen
from benchmarks.papers.experiment import MakeSampler

PEERS = {
    "NSGA-II": partial(NSGAIISampler, population_size=20),
    "TPE": TPESampler,
    "random": RandomSampler,
}


def with_peers(
    ours: Mapping[str, MakeSampler],
    names: Sequence[str] | None,
    if_named: Mapping[str, MakeSampler] | None = None,
) -> dict:
    usual = {**ours, **PEERS}
    return or_gp_sampler({**usual, **(if_named or {})}, names or list(usual))


def or_gp_sampler(methods: Mapping[str, MakeSampler], names: Sequence[str] | None) -> dict:
    """The methods to run. GPSampler takes about a second a trial, so it must be named."""
    return chosen({**methods, "GPSampler": GPSampler}, names or list(methods))
