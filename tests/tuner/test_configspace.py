import ConfigSpace as CS
import optuna
import pytest

import robustune


def solver_space():
    space = CS.ConfigurationSpace()
    space.add(
        CS.Categorical("kind", ["a", "b", None], default="b"),
        CS.OrdinalHyperparameter("effort", ["low", "mid", "high"], default_value="mid"),
        CS.Integer("n", (1, 64), log=True, default=4),
        CS.Integer("m", (1, 64), default=9),
        CS.Float("rate", (1e-4, 1), log=True, default=0.1),
        CS.Float("extra", (0, 1)),
        CS.Constant("version", 2),
    )
    space.add(
        CS.OrConjunction(
            CS.GreaterThanCondition(space["rate"], space["effort"], "low"),
            CS.EqualsCondition(space["rate"], space["kind"], "a"),
        ),
        CS.LessThanCondition(space["extra"], space["rate"], 0.01),
        CS.ForbiddenGreaterThanRelation(space["n"], space["m"]),
        CS.ForbiddenAndConjunction(
            CS.ForbiddenEqualsClause(space["kind"], "a"),
            CS.ForbiddenInClause(space["effort"], ["mid", "high"]),
        ),
    )
    return space


@pytest.mark.slow
@pytest.mark.parametrize(
    "sampler", [None, optuna.samplers.RandomSampler(0)], ids=["ours", "random"]
)
def test_every_run_is_one_that_configspace_accepts_and_its_defaults_are_the_baseline(sampler):
    space, seen = solver_space(), []

    def objective(params, seed):
        seen.append(params)
        return abs(params["n"] - 20)

    settings = {"n_runs": 50, "n_repeats": 1, "criterion": robustune.Mean(), "seed": 0}
    result = robustune.tune(objective, space, sampler=sampler, **settings)
    for params in seen:
        CS.Configuration(space, params).check_valid_configuration()
    defaults = {"kind": "b", "effort": "mid", "n": 4, "m": 9, "rate": 0.1, "version": 2}
    assert len(seen) == 50 and seen[0] == result.baseline.params == defaults
    assert {("rate" in params, "extra" in params) for params in seen} > {(True, False)}
    assert result.improvement.value > 0


def test_a_prior_that_is_not_used_is_named():
    space = CS.ConfigurationSpace()
    space.add(CS.Float("x", (0, 1), distribution=CS.Normal(0.5, 0.1)))
    with pytest.warns(UserWarning, match="priors of x"):
        robustune.tune(lambda params, seed: params["x"], space, n_runs=8)
