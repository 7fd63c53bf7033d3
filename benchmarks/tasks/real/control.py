"""A learner and a controller on environments of Gymnasium (Towers et al.)."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution as Float

from benchmarks.harness.task import MEAN, Params, Task

_N_STATES = 16
_N_ACTIONS = 4
_N_SLIPS = 3  # the equally likely outcomes of an action
_N_LEARNING_STEPS = 6000
_EPISODE_LIMIT = 100

_SENSOR_NOISE = {"position": 0.15, "speed": 0.5, "angle": 0.08, "spin": 0.5}
_N_BALANCING_STEPS = 300


@cache
def _environment(name: str) -> Any:
    import gymnasium

    return gymnasium.make(name, disable_env_checker=True).unwrapped


def qlearning_lake(params: Params, seed: int) -> float:
    """The exact chance that the policy which Q-learning finds fails to cross the frozen lake."""
    outcomes = _environment("FrozenLake-v1").P  # [state][action]: (chance, state, reward, ends)
    policy = np.argmax(_action_values(params, outcomes, np.random.default_rng(seed)), axis=1)
    transitions = np.zeros((_N_STATES, _N_STATES))
    for state, action in enumerate(policy):
        for chance, successor, *_ in outcomes[state][action]:
            transitions[state, successor] += chance
    start_to_goal = np.linalg.matrix_power(transitions, _EPISODE_LIMIT)[0, -1]
    return float(1 - start_to_goal)


def _action_values(params: Params, outcomes: Any, rng: np.random.Generator) -> list[list[float]]:
    """Epsilon-greedy Q-learning whose rate and epsilon decay geometrically. Lists are faster."""
    tie_breaks = 1e-6 * rng.random((_N_STATES, _N_ACTIONS))
    table = (params["optimism"] + tie_breaks).tolist()
    elapsed = np.arange(_N_LEARNING_STEPS) / _N_LEARNING_STEPS
    rates = params["rate"] * params["rate_decay"] ** elapsed
    epsilons = params["epsilon"] * params["epsilon_decay"] ** elapsed
    is_random = rng.random(_N_LEARNING_STEPS) < epsilons
    draws = rng.integers(_N_SLIPS * _N_ACTIONS, size=_N_LEARNING_STEPS)
    slips, actions = np.divmod(draws, _N_ACTIONS)
    steps = zip(rates.tolist(), is_random.tolist(), actions.tolist(), slips.tolist(), strict=True)
    discount = params["gamma"]
    state = 0
    for rate, explores, random_action, slip in steps:
        values = table[state]
        action = random_action if explores else values.index(max(values))
        _, successor, target, ends = outcomes[state][action][slip]
        if ends:
            state = 0
        else:
            target += discount * max(table[successor])
            state = successor
        values[action] += rate * (target - values[action])
    return table


def cartpole_falls(params: Params, seed: int) -> float:
    """How many steps early a pole falls under linear control from noisy sensors; often none."""
    cart = _environment("CartPole-v1")
    gains = np.array([params[sensor] for sensor in _SENSOR_NOISE])
    misreadings = np.random.default_rng([seed, 1]).normal(size=(_N_BALANCING_STEPS, len(gains)))
    errors = misreadings @ (gains * list(_SENSOR_NOISE.values()))
    state = cart.reset(seed=seed, options={"low": -0.15, "high": 0.15})[0]
    smoothed = 0.0
    for n_steps, error in enumerate(errors):
        reading = gains @ state + error
        smoothed += (1 - params["smoothing"]) * (reading - smoothed)
        state, _, has_fallen, *_ = cart.step(1 if smoothed > 0 else 0)
        if has_fallen:
            return float(_N_BALANCING_STEPS - n_steps)
    return 0.0


_QLEARNING = {
    "rate": Float(0.01, 1, log=True),
    "rate_decay": Float(0.01, 1, log=True),
    "gamma": Float(0.8, 0.999),
    "epsilon": Float(0.01, 1, log=True),
    "epsilon_decay": Float(0.01, 1, log=True),
    "optimism": Float(0, 1),
}
_CARTPOLE = {
    "position": Float(-2, 2),
    "speed": Float(-2, 2),
    "angle": Float(0, 10),
    "spin": Float(0, 10),
    "smoothing": Float(0, 0.9),
}

TASKS = {
    "qlearning_lake": Task(qlearning_lake, _QLEARNING, MEAN, 250),
    "cartpole_falls": Task(cartpole_falls, _CARTPOLE, MEAN, 250, traits=("outliers",)),
}
