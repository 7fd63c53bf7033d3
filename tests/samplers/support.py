"""A sampler that shows what an engine is given."""

import optuna
from optuna.distributions import FloatDistribution

from robustune.engines.core.engine import Engine, Proposal
from robustune.samplers._base import EngineSampler

SQUARE = {"x": FloatDistribution(0, 10), "y": FloatDistribution(0, 10)}


class Scripted(EngineSampler, Engine):
    """Proposes what it is told to, or else at random, and keeps the latest history."""

    def __init__(self, proposals=(), **options):
        super().__init__(**{"n_startup_trials": 0, "seed": 0} | options)
        self.proposals, self.history = list(proposals), None

    def _make_engine(self):
        return self

    def design_size(self, history):
        return 0

    def propose(self, history, rng):
        self.history = history
        return [
            self.proposals.pop(0) if self.proposals else Proposal(rng.random(history.x.shape[1]))
        ]


def add(study, params, value=0.0, distributions=SQUARE, **more):
    own = {name: distributions[name] for name in params}
    study.add_trial(
        optuna.trial.create_trial(params=params, distributions=own, value=value, **more)
    )
