import pytest

from benchmarks.harness import store as store_module
from benchmarks.harness.store import Store

CASES = [{"tuner": tuner, "seed": seed} for tuner in ("ours", "peer") for seed in (0, 1)]


@pytest.fixture
def measure(tmp_path, monkeypatch):
    """Measures under a version of the package, and returns the cases that had to be run."""
    monkeypatch.setattr(store_module, "set_up_process", lambda: None)

    def measure(version, cases=CASES, stop_after=None, **options):
        monkeypatch.setattr(store_module, "_source_digest", lambda: version)
        monkeypatch.setattr(store_module, "_commit", lambda: f"commit {version}")
        measure.store = Store(tmp_path / "new.jsonl", tmp_path / "published.jsonl", **options)
        called = []

        def function(**case):
            if len(called) == stop_after:
                raise KeyboardInterrupt
            called.append(case)
            return {"value": 10 * case["seed"]}

        measure.rows = measure.store.measure(
            function, cases, is_peer=lambda case: case["tuner"] == "peer"
        )
        return called

    return measure


def test_an_experiment_that_was_killed_in_mid_line_resumes(measure, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        measure("a", stop_after=2)
    path = tmp_path / "new.jsonl"
    path.write_bytes(path.read_bytes()[:-9])
    assert measure("a") == CASES[1:]
    assert measure("a") == []
    assert [row["value"] for row in measure.rows] == [0, 10, 0, 10]
    assert {row["commit"] for row in measure.rows} == {"commit a"}


def test_new_code_measures_our_rows_again_and_keeps_the_peers(measure):
    measure("a")
    assert measure("b", any_commit=True) == []
    assert measure("b") == CASES[:2]


def test_stored_rows_of_older_code_can_be_shown_or_renewed(measure):
    measure("a", CASES[1:])
    assert measure("b", stored_only=True) == []
    assert [row["case"] for row in measure.rows] == CASES[1:]
    assert measure("a", renew=True) == CASES


def test_versions_are_not_pooled(measure):
    measure("a", CASES[:2])
    measure("b", CASES[:1])
    assert [row["commit"] for row in measure.store.newest(measure.store.rows)] == ["commit b"]


def test_publishing_replaces_every_seed_of_older_code(measure, tmp_path):
    measure("a", publish=True)
    measure("b", [{"tuner": "ours", "seed": 7}], publish=True)
    (tmp_path / "new.jsonl").unlink()
    measure("b", cases=[])
    assert [row["case"] for row in measure.store.rows] == [
        *CASES[2:],
        {"tuner": "ours", "seed": 7},
    ]
