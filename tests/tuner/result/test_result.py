import pickle

import numpy as np
import pytest

import robustune
from tests.integrations.plots import results


@pytest.mark.parametrize("kind", ["threshold", "infeasible", "all_failed", "mixed_history"])
def test_a_pickle_holds_the_whole_result_and_no_machinery(kind):
    result = results.KINDS[kind]()
    pickled = pickle.dumps(result)
    loaded = pickle.loads(pickled)
    assert (repr(loaded), loaded._repr_html_()) == (repr(result), result._repr_html_())
    assert loaded.front == result.front
    np.testing.assert_equal(loaded.runs, result.runs)
    assert b"robustune.study" not in pickled and b"robustune.engines" not in pickled


def test_columns_added_to_the_runs_survive_a_pickle():
    result = robustune.confirm(results.run, {"x": 0.1, "y": 0.9}, n_runs=3)
    result.runs["rig"] = np.array(["a", "b", "a"])
    assert pickle.loads(pickle.dumps(result)).runs["rig"].tolist() == ["a", "b", "a"]


def test_a_result_stays_as_it_was_when_its_study_goes_on():
    result = results.tune(n_runs=24)
    before = repr(result), len(robustune.plot.progress(result).axes[0].collections[0].get_offsets())
    result.study.tell(result.study.ask(results.SPACE), 0.0)
    after = repr(result), len(robustune.plot.progress(result).axes[0].collections[0].get_offsets())
    assert after == before
