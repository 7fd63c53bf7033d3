"""Record what release a65f5f1 pickles and what it offers, for the tests beside this file.

    mkdir ../release && git archive a65f5f1 robustune | tar -x -C ../release
    PYTHONPATH=../release python tests/release/record.py

Run it with the oldest numpy, scikit-learn and Optuna that the release declared (2.0, 1.6 and 5.0):
their newer versions read older pickles, but not the other way round.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pickle
import tarfile
import tempfile
from pathlib import Path

import joblib
import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Ridge, SGDRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

import robustune
from robustune import diagnostics, problems, samplers
from robustune.integrations.cli._main import _parser
from robustune.integrations.command import Command, CommandError
from robustune.integrations.sklearn import RobustSearchCV

HERE = Path(__file__).absolute().parent
PUBLIC_MODULES = [
    "robustune",
    "robustune.samplers",
    "robustune.problems",
    "robustune.plot",
    "robustune.diagnostics",
    "robustune.integrations.sklearn",
    "robustune.integrations.command",
]
SQUARE = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}
X = np.random.default_rng(0).normal(size=(40, 2))
Y = X @ [1.0, -2.0] + np.random.default_rng(1).normal(size=40)

COMMON = {"criterion": robustune.Mean(), "reliability": 0.8, "n_startup_trials": 6, "seed": 3}
SCREEN = {"prescreen": "ei", "population_size": 3, "omega": 1.5, "min_probability": 0.3}
SPOT = {"candidates": "lhs", "n_candidates": 30, "batch_size": 2, "use_archive": False}
# Every argument differs from its default in one of these.
SAMPLERS = {
    "RobustSampler": (1, {}),
    "RobustSampler-front": (2, {"criterion": [robustune.CVaR(0.8), robustune.Quantile(0.7)]}),
    "SPOTSampler": (1, SPOT | {"surrogate": "mars", "n_ocba_runs": 2}),
    "MSPOTSampler": (2, SPOT),
    "MSPOTSampler-forest": (2, SPOT | {"surrogate": "forest"}),
    "MSPOTSampler-regressor": (2, SPOT | {"surrogate": ExtraTreesRegressor(2)}),
    "ParEGOSampler": (2, {"n_divisions": 4}),
    "ParEGOSampler-scalarised": (2, {"model": "scalarised"}),
    "SParEGOSampler": (2, {"radius": 0.2, "n_directions": 4, "model_size": 9}),
    "SParEGOSampler-paper": (2, {"model": "scalarised", "uncertainty": "density"}),
    "EMOSampler": (
        2,
        {"acquisition": "ei", "improvement_level": 1, "box_threshold": 1e-3, "weights": (1, 2)},
    ),
    "MAESSampler": (
        1,
        SCREEN
        | {"n_selected": 2, "n_offspring": 9, "improve_on": "worst"}
        | {"step_size": 0.1, "learning_rate": 1.3},
    ),
    "SMSEMOASampler": (2, SCREEN | {"n_offspring": 9}),
    "SMSEMOASampler-plain": (2, {"population_size": 3}),
    "AssistedNSGAIISampler": (2, SCREEN | {"n_selected": 2, "n_offspring": 9}),
}


def sampler(case):
    arguments = COMMON | {"n_repeats": 2} | SAMPLERS[case][1]
    return getattr(samplers, case.partition("-")[0])(**arguments)


def bowl(params, seed, instance=0):
    noise = np.random.default_rng(seed).normal()
    return (params["x"] - 0.3) ** 2 + params.get("y", 0.5) ** 2 + instance + 0.05 * noise


def bowls(params, seed):
    return bowl(params, seed), bowl({"x": 1 - params["x"]}, seed + 1)


def constrained(params, seed):
    if params["y"] > 0.8:
        raise OverflowError("y is too large")
    return robustune.Outcome(bowl(params, seed), {"room": 0.4 - params["x"]})


def branching(trial):
    if trial.suggest_categorical("kind", ["line", "square"]) == "square":
        trial.suggest_float("y", 0, 1)
    trial.suggest_float("x", 0, 1)
    return trial.params | {"label": f"a {trial.params['kind']}"}


def objective(trial):
    params = {name: trial.suggest_float(name, 0, 1) for name in SQUARE}
    return bowls(params, trial.number)[: len(trial.study.directions)]


def troubled(trial):
    """Prunes, fails, breaks a constraint and has a condition and a disaster."""
    value = bowl(branching(trial), trial.number)
    set_constraint = getattr(robustune, "set_constraint", None) or optuna.Trial.set_constraint
    set_constraint(trial, "room", 0.2 - trial.params["x"])
    if trial.number % 9 == 4:
        raise optuna.TrialPruned
    return {7: np.nan, 12: 1e4}.get(trial.number, value)


def studies():
    for case, (n_objectives, _) in SAMPLERS.items():
        study = optuna.create_study(sampler=sampler(case), directions=["minimize"] * n_objectives)
        study.optimize(objective, 27)  # odd, so a visit of two runs is half made
        yield f"study-{case}", study
        yield f"sampler-{case}", sampler(case)
    study = optuna.create_study(sampler=samplers.RobustSampler(n_startup_trials=8))
    study.optimize(troubled, 40)
    study.ask().suggest_float("x", 0, 1)  # a trial in flight
    yield "troubled-study", study
    yield "result-recommend", robustune.recommend(study)
    yield "leave-one-out", diagnostics.leave_one_out(study)


def results():
    def tune(function, space=SQUARE, **options):
        return robustune.tune(function, space, **{"n_runs": 40, "seed": 0} | options)

    tuned = tune(bowl, criterion=robustune.Mean())
    yield "result-tune", tuned
    yield "tuned-study", tuned.study
    yield "result-front", tune(bowls, direction=["minimize", "maximize"])
    yield "result-mean-std", tune(bowl, criterion=robustune.MeanStd())
    yield "result-conditional", tune(bowl, branching, criterion=robustune.MeanPlusStd(2))
    yield "result-constraints", tune(constrained, reliability=0.7)
    yield "result-no-answer", tune(lambda params, seed: robustune.Outcome(1, {"never": 1}))
    yield "result-instances", tune(bowl, instances=[0, 1, 2])
    yield "result-tpe", tune(bowl, sampler=optuna.samplers.TPESampler(seed=0), n_repeats=3)
    yield "result-confirm", robustune.confirm(bowl, {"x": 0.3, "y": 0.1}, n_runs=40, seed=0)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield "result-of-a-lost-database", tune(bowl, storage="sqlite:///lost.db")
    outrun = tune(bowl, criterion=robustune.ThresholdProbability(0.2))
    outrun.study.optimize(objective, 5)
    yield "result-of-a-study-that-went-on", outrun
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
    study.optimize(objective, 60)
    yield "filter-quality", diagnostics.filter_quality(study)


def searches():
    alphas = {"alpha": list(np.geomspace(1e-3, 10, 7))}
    scaled = Pipeline([("scale", None), ("model", Ridge())])
    cases = {
        "fresh-splits": (SGDRegressor(), alphas, {"sampler": samplers.RobustSampler(seed=1)}),
        "seeded-folds": (SGDRegressor(), alphas, {"cv": 3, "criterion": robustune.Mean()}),
        "all-folds": (Ridge(), alphas, {"cv": 3}),
        "some-folds": (Ridge(), alphas, {"cv": 10, "scoring": "neg_mean_squared_error"}),
        "front": (Ridge(), alphas, {"criterion": robustune.MeanStd(), "refit": False}),
        "grids": (
            scaled,
            [{"scale": [StandardScaler(), MinMaxScaler()]}, {"model__alpha": [0.1, 2.0]}],
            {"scoring": ["r2", "explained_variance"], "refit": "r2"},
        ),
    }
    for case, (estimator, space, options) in cases.items():
        search = RobustSearchCV(estimator, space, n_runs=24, random_state=0, **options)
        yield f"search-{case}", search.fit(X, Y)


def values():
    """Small things by name. Each equals what the same expression gives in a later version."""
    yield "mean", robustune.Mean()
    yield "mean-std", robustune.MeanStd()
    yield "mean-plus-std", robustune.MeanPlusStd(2)
    yield "quantile", robustune.Quantile(0.8)
    yield "cvar", robustune.CVaR(0.7)
    yield "threshold", robustune.ThresholdProbability(1.5)
    yield "outcome", robustune.Outcome((1.0, 2.0), {"room": -1.0})
    yield "estimate", (estimate := robustune.Estimate(1.0, 0.5, 2.0, 12, True))
    yield "candidate", robustune.Candidate({"x": 1}, (1.0,), (estimate,), 12, 0.25)


def command():
    arguments = ["echo", "cost={x}", "--y", "{y}", ["--seed", "{seed}"]]
    options = {"pattern": r"cost=(\S+)", "conditional": ["y"], "timeout": 60, "exit_codes": [0, 10]}
    return Command(arguments, cwd="/", env={"SEED": "{seed}"}, **options)


def problem_instances():
    for name in problems.__all__:
        make = getattr(problems, name)
        if inspect.isfunction(make):
            needed = [
                p for p in inspect.signature(make).parameters.values() if p.default is p.empty
            ]
            problem = make(*[5, 2][: len(needed)])
            with contextlib.suppress(AttributeError, pickle.PicklingError):  # some hold a lambda
                yield name, pickle.loads(pickle.dumps(problem))
    for name, function in problems.FUNCTIONS.items():
        yield f"es-{name}", problems.ES(function)
    yield "sann", problems.SANN()


def public_names():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def facts(thing):
    """What a user could read off a result or a search, as plain data."""
    if isinstance(thing, RobustSearchCV):
        predicted = thing.predict(X[:3]).tolist() if thing.refit else None
        ranks = {k: v.tolist() for k, v in thing.cv_results_.items() if k.startswith("rank")}
        return facts(thing.result_) | {"predicted": predicted, "ranks": ranks}
    estimate_fields = ("value", "low", "high", "n_runs", "confirmed")
    return {
        "front": [
            [repr(one.params), one.values, one.n_runs, one.failure_rate]
            + [[getattr(e, name) for name in estimate_fields] for e in one.estimates]
            for one in thing.front
        ],
        "n_failed": thing.n_failed,
        "stop_reason": thing.stop_reason,
        "runs": {name: repr(column.tolist()) for name, column in thing.runs.items()},
        "judged": [[trial.params, trial.values] for trial in thing.to_study().trials],
    }


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: [p.kind.name, None if p.default is p.empty else _default(p.default)]
        for p in parameters
    }


def _default(value):
    return getattr(value, "name", None) or repr(value)


def interface():
    """Each public name and member with its arguments, and each subcommand's."""
    found = {}
    for name, thing in public_names():
        is_made = inspect.isclass(thing) and not issubclass(thing, (robustune.Result, Exception))
        has_arguments = inspect.isfunction(thing) or is_made or thing is CommandError
        found[name] = signature(thing) if has_arguments else {}
        if inspect.isclass(thing):
            ours = [base for base in thing.__mro__ if base.__module__.startswith("robustune")]
            members = {k: v for base in reversed(ours) for k, v in vars(base).items()}
            if dataclasses.is_dataclass(thing):
                members |= {field.name: None for field in dataclasses.fields(thing)}
            for member, value in members.items():
                if member == "__call__" or not member.startswith(("_", "set_")):
                    found[f"{name}.{member}"] = (
                        signature(value) if inspect.isfunction(value) else {}
                    )
    return found | dict(_flags("command line", _parser()))


def _flags(name, parser):
    places = [action for action in parser._actions if not action.option_strings]
    yield (
        name,
        {
            **{
                action.dest: ["POSITIONAL_ONLY", None if action.required else repr(action.default)]
                for action in places
            },
            **{
                flag: ["KEYWORD_ONLY", repr(action.default)]
                for action in parser._actions
                for flag in action.option_strings
            },
        },
    )
    for action in places:
        if isinstance(action, argparse._SubParsersAction):
            for word, subparser in action.choices.items():
                yield from _flags(f"{name} {word}", subparser)


def main():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    others = {
        "values": dict(values()),
        "problems": dict(problem_instances()),
        "names": {name: thing for name, thing in public_names() if callable(thing)},
        "command": command(),
        "errors": [CommandError("it crashed", 3, "oh"), robustune.StoredStudyError("damaged")],
    }
    files, known = {}, {}
    for source in (studies(), results(), searches(), others.items()):
        for name, thing in source:
            files[f"{name}.pickle"] = pickle.dumps(thing)
            if name.startswith("search"):
                joblib.dump(thing, buffer := io.BytesIO())
                files[f"{name}.joblib"] = buffer.getvalue()
            if name.startswith(("result", "search")):
                known[name] = facts(thing)
    files["facts.json"] = json.dumps(known).encode()
    with tarfile.open(HERE / "pickles.tar.xz", "w:xz") as archive:
        for name, content in sorted(files.items()):
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in interface().items())
    (HERE / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
