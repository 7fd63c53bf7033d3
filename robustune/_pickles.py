"""Keeping pickles readable while the private modules change.

A pickle made today names public classes alone, and holds settings and data. One made by release
0.1.0 (a65f5f1) names private classes and holds their caches. All that is known of those is here:
they load as inert bags of attributes, from which the settings and data are picked.
"""

from __future__ import annotations

import importlib
import inspect
import sys
from types import ModuleType
from typing import Any, Self

State = dict[str, Any]

# What a pickle of the release can name, by module, apart from public names that have not moved.
_RELEASE_NAMES = {
    "engines.domain": "Axis Domain",
    "engines.evolution.archive": "Archive",
    "engines.evolution.filters": "Filter",
    "engines.evolution.genetic": "GeneticEngine",
    "engines.evolution.loop": "Strategy",
    "engines.evolution.maes": "MAESEngine",
    "engines.feasibility": "Feasibility",
    "engines.history": "History",
    "engines.models.gaussian_process": "GaussianProcess Prior",
    "engines.models.latent": "FailureProcess LogVarianceProcess LogitProcess",
    "engines.models.mars": "MARS Term",
    "engines.models.regressors": "Forest Regressor",
    "engines.pareto.emo": "EMOEngine",
    "engines.pareto.models": "LossModels",
    "engines.pareto.parego": "ParEGOEngine ScalarisedParEGOEngine",
    "engines.pareto.sparego": "SParEGOEngine SParEGOSettings",
    "engines.robust.disaster_sizes": "DisasterSizes",
    "engines.robust.pace": "Pace",
    "engines.robust.run_model": "RunModel",
    "engines.robust.search": "RobustEngine",
    "engines.robust.study_model": "StudyModel",
    "engines.robust.warp": "Warp",
    "engines.spot.kriging": "Kriging Trend",
    "engines.spot.loss_models": "LossModels _Scale",
    "engines.spot.search": "MSPOTEngine Options SPOTEngine",
    "integrations._report": "report",
    "samplers._conditions": "Conditions",
    "samplers._goal": "Goal",
    "samplers._ledger": "Configuration Ledger _Rows",
    "samplers._planner": "Plan Planner Schedule",
    "samplers._records": "Run Settings StoredStudyError",
    "samplers._space": "Space _Parameter",
    "tuner._evaluation": "Outcome",
    "tuner._result": "Candidate Result",
}
# The attributes in which the release's samplers held an argument as it was given.
_SAMPLER_ARGUMENTS = {
    "EMOSampler": {
        "_acquisition": "acquisition",
        "_level": "improvement_level",
        "_threshold": "box_threshold",
        "_weights": "weights",
    },
    "MAESSampler": {"_step_size": "step_size", "_learning_rate": "learning_rate"},
    "ParEGOSampler": {"_model": "model", "_n_divisions": "n_divisions"},
    "SPOTSampler": {"_n_ocba_runs": "n_ocba_runs"},
}
_RUN_FIELDS = ("values", "constraints", "failure", "seed", "instance", "phase", "duration")


def publish(module_name: str) -> None:
    """Make a public module the home of all that it exports, so that pickles name that module."""
    module = sys.modules[module_name]
    for thing in (getattr(module, name) for name in module.__all__):
        if isinstance(thing, type):  # annotations in text would be looked up in the new home
            thing.__annotations__ = inspect.get_annotations(thing, eval_str=True)
        if isinstance(thing, type) or inspect.isfunction(thing):
            thing.__module__ = module_name


def provide_release_names() -> None:
    """Let `pickle.load`, which has no hook, find each of the release's names that is gone."""
    package = sys.modules["robustune"]
    for path, names in _RELEASE_NAMES.items():
        try:
            module = importlib.import_module(f"robustune.{path}")
        except ModuleNotFoundError:
            module = sys.modules[f"robustune.{path}"] = ModuleType(f"robustune.{path}")
        for name in names.split():
            stand_in = getattr(package, name) if name in package.__all__ else _Bag
            vars(module).setdefault(name, stand_in)


class _Bag:
    """Stands for any private class of the release."""

    features = None  # a cache may hold the bound method `Domain.features`

    def __new__(cls, *fields_of_a_named_tuple: Any) -> Self:
        return super().__new__(cls)

    def __setstate__(self, state: State | list[Any]) -> None:
        if isinstance(state, list):  # a run, the only class with slots
            state = dict(zip(_RUN_FIELDS, state, strict=True))
        vars(self).update(state)


def result_state(state: State) -> State:
    """A result's state in format 1 or later. The release's answer and estimates are kept."""
    if "format" in state:
        return state
    study = state["study"]
    ledger = state["_ledger"]
    goal = {name: getattr(ledger.settings.goal, name) for name in ("directions", "criteria")}
    try:
        trials = study.get_trials(deepcopy=False)[: ledger._n_seen]
    except KeyError:  # its database is gone, but the ledger has every run
        trials = []
    summary = {
        "settings": vars(ledger.settings) | {"goal": goal},
        "trials": trials,
        "first_trials": [configuration.trial for configuration in ledger.configurations],
        "log": [(number, position, vars(run)) for number, position, run in ledger.log],
        "judged": state["_judged"],
        "front": state["_front_positions"],
        "nearest_miss": state["_nearest_miss"],
        "stop_reason": state["stop_reason"],
    }
    return {"format": 1, "study": study, "summary": summary, "runs": state.get("runs", {})}


def sampler_state(state: State, kind: str) -> State:
    """Today's state of a sampler of our class `kind`, from today's or the release's."""
    if "_schedule" not in state:
        return state
    rest = {k: v for k, v in state.items() if k not in ("_planner", "_plans", "_study_name")}
    schedule = vars(rest.pop("_schedule"))
    arguments = {
        "criterion": rest.pop("_criteria"),
        "reliability": rest.pop("_reliability"),
        "seed": rest.pop("_seed"),
        "n_repeats": schedule["n_repeats"],
        "n_startup_trials": schedule["n_startup_trials"],
    }
    for attribute, argument in _SAMPLER_ARGUMENTS.get(kind, {}).items():
        arguments[argument] = rest.pop(attribute)
    if kind in ("SPOTSampler", "MSPOTSampler"):
        arguments |= vars(rest.pop("_options"))
    elif kind == "SParEGOSampler":
        arguments |= vars(rest.pop("_method"))
        arguments["n_startup_trials"] = arguments.pop("n_startup_runs")
    elif kind in ("MAESSampler", "SMSEMOASampler", "AssistedNSGAIISampler"):
        arguments |= _strategy_arguments(vars(rest.pop("_strategy")), kind)
    seed = schedule["seed"]
    budget = schedule["budget"]
    return {"arguments": arguments, "attributes": rest, "seed": seed, "budget": budget}


def _strategy_arguments(strategy: State, kind: str) -> State:
    arguments = {name: strategy[name] for name in ("population_size", "n_offspring", "prescreen")}
    if kind != "SMSEMOASampler":
        arguments["n_selected"] = strategy["n_selected"]
    if strategy["prescreen"] is not None:
        screen = vars(strategy["prescreen"])
        arguments |= {name: screen[name] for name in ("omega", "min_probability")}
        arguments["prescreen"] = screen["name"]
        if kind == "MAESSampler":
            arguments["improve_on"] = "best" if screen["improve_on_best"] else "worst"
    return arguments
