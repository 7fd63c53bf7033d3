from dataclasses import replace

import numpy as np
import pytest

from robustune import Mean
from robustune.engines.core.domain import Domain
from robustune.engines.core.history import History
from robustune.engines.robust.pace import noisy_pace
from robustune.engines.robust.settings import DEFAULTS


def paces(n_made, loud=True, **stated):
    rng = np.random.default_rng(0)
    history = History.of_runs(Domain.cube(1), [Mean()], *rng.random((2, n_made, 1)))
    history = replace(history, **({"budget": 100} | stated))
    return [noisy_pace(history, rng, DEFAULTS, loud=loud) for _ in range(1000)]


@pytest.mark.parametrize(("n_made", "share"), [(20, 0), (60, DEFAULTS.scout_share), (80, 0)])
def test_scouts_go_out_only_while_a_discovery_can_be_followed_up(n_made, share):
    scouts = [pace for pace in paces(n_made) if pace.exploration > 1]
    assert len(scouts) / 1000 == pytest.approx(share, rel=0.2)
    assert not any(scout.may_repeat or scout.may_look_ahead for scout in scouts)


def test_the_last_visits_go_to_the_best():
    assert all(pace.exploration < 0.5 and not pace.may_look_ahead for pace in paces(98))


@pytest.mark.parametrize(
    ("n_made", "loud", "n_runs"), [(30, True, 1), (400, False, 1), (400, True, 3)]
)
def test_a_visit_has_several_runs_only_in_a_large_and_loud_study(n_made, loud, n_runs):
    assert max(pace.n_runs for pace in paces(n_made, loud, budget=1000)) == n_runs


def test_the_users_number_of_repeats_holds_for_scouts_too():
    assert {pace.n_runs for pace in paces(60, n_repeats=7)} == {7}
