from dataclasses import replace

import numpy as np
import pytest

from robustune import Mean
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.robust.pace import noisy_pace


def paces(n_made, may_scout=True, **settings):
    rng = np.random.default_rng(0)
    history = History.of_runs(Domain.cube(1), [Mean()], *rng.random((2, n_made, 1)))
    history = replace(history, budget=100, **settings)
    return [noisy_pace(history, rng, may_scout=may_scout) for _ in range(1000)]


@pytest.mark.parametrize(
    ("n_made", "may_scout", "share"), [(20, True, 0.25), (80, True, 0), (20, False, 0)]
)
def test_scouts_go_out_only_while_a_discovery_can_be_followed_up(n_made, may_scout, share):
    scouts = [pace for pace in paces(n_made, may_scout) if pace.exploration > 1]
    assert len(scouts) / 1000 == pytest.approx(share, rel=0.2)
    assert not any(scout.may_repeat or scout.may_look_ahead for scout in scouts)


def test_the_last_visits_go_to_the_best():
    assert all(pace.exploration < 0.5 and not pace.may_look_ahead for pace in paces(98))


def test_the_users_number_of_repeats_holds_for_scouts_too():
    assert {pace.n_runs for pace in paces(20, n_repeats=7)} == {7}
