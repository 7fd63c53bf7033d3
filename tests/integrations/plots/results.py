"""One result of every kind that plots, reports and notebooks must cope with."""

import functools
import math

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import RandomSampler

import robustune
from robustune import CVaR, Mean, MeanStd, Outcome, ThresholdProbability

SPACE = {"x": FloatDistribution(0, 1), "y": FloatDistribution(0, 1)}
MARKUP = "<img src=x onerror=alert(1)>"
TEX = r"$\frac{$ & _^"
KINDS = {}


def kind(function):
    KINDS[function.__name__] = cached = functools.cache(function)
    return cached


def noise(seed):
    return np.random.default_rng(seed).standard_normal()


def run(params, seed):
    """The level rises with x alone, and the spread falls with y alone."""
    return 10 + 4 * params["x"] + (1.1 - params["y"]) * noise(seed)


def tune(objective=run, space=SPACE, **options):
    options = {"n_runs": 160, "n_repeats": 6, "sampler": RandomSampler(0), "seed": 0} | options
    return robustune.tune(objective, space, **options)


@kind
def plain():
    return tune(sampler=None, n_repeats=None, n_runs=48, criterion=Mean())


@kind
def maximised():
    return tune(direction="maximize", n_runs=300, n_repeats=10)


@kind
def threshold():
    return tune(direction="maximize", criterion=ThresholdProbability(13.0), n_confirm=30)


@kind
def with_baseline():
    def objective(params, seed):
        if seed % 16 == 0:
            raise TimeoutError
        info = {"steps": seed % 5 + 10 * (params["x"] < 0), "rig": MARKUP}
        return Outcome(run(params, seed), info=info)

    options = {"baseline": {"x": -1.0, "y": 0.0}, "share_seeds": True, "n_confirm": 60}
    return tune(objective, direction="maximize", criterion=Mean(), reliability=0.7, **options)


@kind
def unbounded():
    return tune(criterion=CVaR(0.9), n_runs=60)


@kind
def mean_std():
    def objective(params, seed):
        return 3 * params["x"] + params["y"] + (1.1 - params["x"]) * noise(seed)

    return tune(objective, criterion=MeanStd(), n_runs=240)


@kind
def two_objectives():
    def objective(params, seed):
        x, y = params.values()
        return math.exp(3 * noise(seed) + x), x - y + 0.1 * noise(seed + 1)

    criteria = [MeanStd(), ThresholdProbability(0.2)]
    return tune(objective, criterion=criteria, direction=["minimize", "maximize"])


@kind
def awkward_text():
    """Also conditional, categorical, on a log scale and with failures."""

    def space(trial):
        if trial.suggest_categorical(TEX, [MARKUP, TEX, None, "日本語\x07"]) == MARKUP:
            trial.suggest_int("depth", 1, 6)
        trial.suggest_float("</td><script>alert(2)</script>", 1e-3, 10, log=True)

    def objective(params, seed):
        if params[TEX] is None and seed % 2:
            raise ValueError(f"{MARKUP} at postgresql://me:hunter2@db/x\nsecond line")
        return (params[TEX] != TEX) + params.get("depth", 0) + 0.2 * noise(seed)

    return tune(objective, space, study_name="</title><script>alert(3)</script>")


@kind
def infeasible():
    return tune(lambda p, seed: Outcome(run(p, seed), {MARKUP: 1 + p["x"]}), n_runs=60)


@kind
def all_failed():
    study = optuna.create_study(sampler=RandomSampler(0))
    for _ in range(3):
        study.tell(study.ask(SPACE), state=optuna.trial.TrialState.FAIL)
    return robustune.recommend(study)


@kind
def constant():
    return tune(lambda params, seed: 0.0, {"c": CategoricalDistribution([1, 2])}, n_runs=24)


@kind
def mixed_history():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        y = trial.suggest_float("y", 0, x + 0.1)
        if trial.number % 7 == 3:
            raise optuna.TrialPruned
        return math.nan if trial.number % 9 == 5 else run({"x": x, "y": y}, trial.number)

    study = optuna.create_study(sampler=RandomSampler(0))
    study.enqueue_trial({"x": 0.5, "y": 0.5})
    study.optimize(objective, n_trials=30)
    by_hand = {"params": {"z": 3}, "distributions": {"z": IntDistribution(0, 5)}}
    study.add_trial(optuna.trial.create_trial(value=1e6, **by_hand))
    study.ask(SPACE)
    return robustune.recommend(study)


@kind
def confirmed():
    return robustune.confirm(run, {"x": 0.1, "y": 0.9, "model": object}, n_runs=12, seed=0)


@kind
def single_run():
    return robustune.confirm(run, {"x": 0.1, "y": 0.9}, n_runs=1, seed=0, criterion=MeanStd())


@kind
def thousands():
    space = {f"p{i}": FloatDistribution(0, 1) for i in range(7)} | SPACE
    return tune(space=space, n_runs=2400, n_repeats=60)
