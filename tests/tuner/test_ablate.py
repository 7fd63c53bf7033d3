import math
import pickle

import numpy as np
import pytest
from optuna import TrialPruned

import robustune
from robustune import Mean, MeanRank, MeanStd


def ends(n):
    return {f"p{i}": 0 for i in range(n)}, {f"p{i}": 1 for i in range(n)}


def noise(seed):
    return np.random.default_rng(seed).standard_normal()


def two_matter(params, seed):
    return 4 * params["p2"] + 2 * params["p5"] + 0.3 * noise(seed)


def ablate(objective, params, baseline, **options):
    options = {"n_runs": 200, "criterion": Mean(), "seed": 0} | options
    return robustune.ablate(objective, params, baseline=baseline, **options)


def changed(ablation):
    return [step.changed for step in ablation.steps]


@pytest.fixture(scope="module")
def eight():
    return ablate(two_matter, *ends(8))


def test_the_changes_that_matter_come_first_and_are_the_simplest(eight):
    params, baseline = ends(8)
    assert changed(eight)[:2] == [("p2",), ("p5",)] and len(eight.steps) == 8
    assert eight.simplest == baseline | {"p2": 0, "p5": 0}
    assert eight.steps[-1].params == params
    for step, truth in zip(eight.steps, [4, 6], strict=False):
        assert step.improvement.low < truth < step.improvement.high
    assert "Changing p2 and p5 brings nine tenths" in str(eight)


def test_steps_are_measured_only_on_runs_that_did_not_pick_them(eight):
    runs = eight.runs
    assert len(runs["value"]) <= 200 and "param_(copy)" not in runs
    assert set(runs["phase"][runs["step"] < 0]) == {"search"}
    assert len(set(runs["seed"])) == len(runs["seed"])
    baseline, first = (runs["value"][runs["step"] == step] for step in (0, 1))
    assert eight.steps[0].improvement.value == pytest.approx(baseline.mean() - first.mean())


def test_shared_seeds_are_new_to_the_measuring_runs():
    runs = ablate(two_matter, *ends(6), n_runs=60, share_seeds=True).runs
    assert not set(runs["seed"][runs["step"] < 0]) & set(runs["seed"][runs["step"] >= 0])


def test_an_ablation_survives_a_pickle_and_shows_in_a_notebook(eight):
    copy = pickle.loads(pickle.dumps(eight))
    assert (copy.steps, copy.simplest, str(copy)) == (eight.steps, eight.simplest, str(eight))
    assert "p2: 1 -&gt; 0" in eight._repr_html_()


def test_twenty_changes_cost_far_fewer_configurations_than_every_path():
    ablation = ablate(two_matter, *ends(20), n_runs=300)
    assert changed(ablation)[:2] == [("p2",), ("p5",)]
    assert len(set(ablation.runs["configuration"])) < 70


def test_two_changes_that_only_help_together_are_found():
    def together(params, seed):
        return 5.0 * (params["p3"] or params["p6"]) + 0.1 * noise(seed)

    params, baseline = ends(8)
    assert ablate(together, params, baseline).simplest == baseline | {"p3": 0, "p6": 0}


def test_a_race_overrules_a_hint_once_another_change_has_made_it_needless():
    def redundant(params, seed):
        return min(10 * params["p0"], 1 + 9 * params["p1"]) + 2 * params["p2"]

    assert changed(ablate(redundant, *ends(3))) == [("p0",), ("p2",), ("p1",)]


def test_maximising_by_ranks_on_instances():
    def score(params, seed, scale):
        return -scale * (3 * params["p1"] + noise(seed))

    options = {"criterion": MeanRank(), "direction": "maximize", "instances": [1, 1000]}
    first = ablate(score, *ends(4), n_runs=100, **options).steps[0]
    assert first.changed == ("p1",) and 0 < first.improvement.low < 1


def optimiser_space(trial):
    if trial.suggest_categorical("optimiser", ["sgd", "adam"]) == "sgd":
        trial.suggest_float("momentum", 0, 1)
    else:
        trial.suggest_float("beta", 0, 1)
    trial.suggest_categorical("activation", ["relu", "gelu"])
    trial.suggest_float("rate", 0, 1)


def train(params, seed):
    assert ("momentum" in params, "beta" in params) == (
        params["optimiser"] == "sgd",
        params["optimiser"] == "adam",
    )
    return params["rate"] + 3 * params.get("momentum", 0)


SGD = {"optimiser": "sgd", "momentum": 0.9, "activation": "relu", "rate": 0.9}
ADAM = {"optimiser": "adam", "beta": 0.5, "activation": "gelu", "rate": 0.1}


def test_a_parent_and_its_children_change_together():
    ablation = ablate(train, ADAM, SGD | {"beta": 0.1}, space=optimiser_space, n_runs=40)
    assert changed(ablation) == [("optimiser", "beta", "momentum"), ("rate",), ("activation",)]
    assert not ablation.runs["failed"].any()


def test_without_a_space_children_go_with_every_choice_that_may_be_their_parent():
    with pytest.warns(UserWarning, match="pass the space function"):
        ablation = ablate(train, ADAM, SGD, n_runs=40)
    assert set(changed(ablation)[0]) == {"optimiser", "activation", "beta", "momentum"}
    assert not ablation.runs["failed"].any()


@pytest.mark.parametrize("by_space", [False, True])
def test_no_forbidden_configuration_is_run(by_space):
    def forbidden(params):
        return params["p0"] < params["p1"] or params["p2"] != params["p3"]

    def space(trial):
        if forbidden({f"p{i}": trial.suggest_int(f"p{i}", 0, 1) for i in range(5)}):
            raise TrialPruned

    def cost(params, seed):
        assert not forbidden(params)
        return 9 * params["p0"] + 2 * params["p2"]

    options = {"space": space} if by_space else {"forbidden": forbidden}
    ablation = ablate(cost, *ends(5), n_runs=60, **options)
    assert not ablation.runs["failed"].any()
    assert sorted(changed(ablation)) == [("p0",), ("p1",), ("p2", "p3"), ("p4",)]
    assert ablation.simplest["p4"] == 1


def test_one_change_gets_all_the_runs():
    ablation = ablate(lambda params, seed: params["p0"] + 0.1 * noise(seed), *ends(1), n_runs=20)
    assert np.bincount(ablation.runs["step"]).tolist() == [10, 10]
    assert ablation.steps[0].improvement.value == pytest.approx(1, abs=0.2)


def test_without_a_gain_the_baseline_is_the_simplest():
    ablation = ablate(two_matter, *ends(6)[::-1], n_runs=60)
    assert ablation.simplest == ends(6)[0] and str(ablation).startswith("No gain is shown")


def test_a_step_that_always_fails_is_reported_and_not_taken_first():
    def cost(params, seed):
        return math.nan if params["p0"] < params["p1"] else 5.0 * params["p0"] + params["p1"]

    assert changed(ablate(cost, *ends(2), n_runs=60)) == [("p1",), ("p0",)]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (ends(20), {"n_runs": 100}, "too few to ablate 20 change.* at least 116 runs"),
        ((ends(2)[0], ends(2)[0]), {}, "no change to ablate"),
        (ends(2), {"criterion": MeanStd()}, "one value"),
        (ends(2), {"forbidden": lambda params: params["p0"]}, "baseline .* is forbidden"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, options, message):
    made = []
    with pytest.raises(ValueError, match=message):
        ablate(lambda params, seed: made.append(seed), *arguments, **options)
    assert not made


@pytest.mark.parametrize("n_runs", [52, 53, 71])
def test_the_budget_is_kept(n_runs):
    assert n_runs - 9 < len(ablate(two_matter, *ends(8), n_runs=n_runs).runs["value"]) <= n_runs


def test_ctrl_c_returns_what_is_measured():
    made = []

    def cost(params, seed):
        made.append(seed)
        if len(made) > 150:
            raise KeyboardInterrupt
        return two_matter(params, seed)

    with pytest.warns(UserWarning, match="Interrupted"):
        ablation = ablate(cost, *ends(8))
    assert changed(ablation)[0] == ("p2",) and "interrupted" in str(ablation)
