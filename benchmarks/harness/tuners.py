"""Tuners by name.

tune, plain, baseline, drop_in, suggest   the ways into robustune, with its default sampler
plain:sparego                             a way in with another sampler
gp_k3, tpe_k5, random_k3                  Optuna on the mean over so many fixed seeds
gp_x10, tpe_x5, random_x10                Optuna on the goal, from so many fresh seeds
irace, smac
tune@trial                                any of these, kept apart in the store by a label
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from benchmarks.harness import ours, peers
from benchmarks.harness.store import Row
from benchmarks.harness.task import Params, Task

_OPTUNA_PEER = re.compile(rf"({'|'.join(peers.OPTUNA_SAMPLERS)})_([kx])([1-9]\d*)")
_RACING_PEERS = {"irace": peers.irace, "smac": peers.smac}


@dataclass(frozen=True)
class Tuner:
    """`answer(task, budget, seed)` tunes; `way` is None for a peer."""

    answer: Callable[[Task, int, int], Any]
    way: str | None = None

    def suits(self, task: Task) -> bool:
        if self.way is None:
            needs_fixed_space = self.answer in _RACING_PEERS.values()
            is_front = task.goal.of_many is None
            return not is_front and not (needs_fixed_space and callable(task.space))
        return self.way != "baseline" or task.default is not None


def is_ours(name: str) -> bool:
    return re.split("[:@]", name)[0] in ours.WAYS


def tuner_named(name: str) -> Tuner:
    unlabelled = name.partition("@")[0]
    way, _, sampler = unlabelled.partition(":")
    sampler = sampler or "robust"
    if way in ours.WAYS and sampler in ours.SAMPLERS:
        return Tuner(partial(ours.our_answer, way, ours.SAMPLERS[sampler]), way)
    if unlabelled in _RACING_PEERS:
        return Tuner(_RACING_PEERS[unlabelled])
    if match := _OPTUNA_PEER.fullmatch(unlabelled):
        repeated = peers.on_fixed_seeds if match[2] == "k" else peers.on_fresh_seeds
        return Tuner(partial(repeated, match[1], int(match[3])))
    raise SystemExit(f"Unknown tuner: {name}. {__doc__}")


def answer_within_budget(tuner: Tuner, task: Task, budget: int, seed: int) -> Any:
    """The tuner's answer. It is an error if the tuner made more runs than it was given."""
    seeds = []

    def counted(params: Params, seed: int, instance: Any = None) -> Any:
        seeds.append(seed)
        return task.run(params, seed, instance) if task.instances else task.run(params, seed)

    answer = tuner.answer(replace(task, run=counted), budget, seed)
    if len(seeds) > budget:
        raise RuntimeError(f"{len(seeds)} runs were made on a budget of {budget}")
    return answer


def judged_tuning(tuner: Tuner, task: Task, budget: int, seed: int) -> Row:
    """One tuning: its answer, the answer's true value, and the processor time without judging."""
    start = time.process_time()
    answer = answer_within_budget(tuner, task, budget, seed)
    seconds = round(time.process_time() - start, 2)
    return {"value": task.truth(answer), "answer": answer, "seconds": seconds}
