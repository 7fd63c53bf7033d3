"""Studies that earlier versions wrote. Never change one of these files: add a new one."""

import json
import math
import shutil
from pathlib import Path

import pytest

from robustune import Outcome, recommend, tune
from robustune.study._records import FORMAT
from tests.tuner.support import bowl, load, storage_at

FOLDER = Path(__file__).parent / "studies"
STUDIES = sorted(FOLDER.glob("*.journal"))
every_study = pytest.mark.parametrize("original", STUDIES, ids=lambda path: path.stem)


def space(trial):
    trial.suggest_float("x", -1, 1)
    if trial.suggest_categorical("kind", [None, "deep"]) == "deep":
        trial.suggest_int("depth", 1, 64, log=True)


def objective(params, seed, instance):
    if seed % 11 == 0:
        raise RuntimeError("diverged")
    value = instance - bowl()(params, seed)
    return Outcome(value, {"size": math.inf if abs(params["x"]) > 0.4 else -1.0})


def resume(path, n_runs, run=objective, **options):
    options = {"direction": "maximize", "instances": [0.0, 0.1], "reliability": 0.6} | options
    return tune(run, space, n_runs=n_runs, storage=storage_at(path), **options)


def contents(result):
    """The runs and the confirmed answer, which no change of the models may move."""
    columns = {name: list(map(repr, column.tolist())) for name, column in result.runs.items()}
    estimate = result.estimate
    return columns, result.best_params, [estimate.value, estimate.n_runs, estimate.confirmed]


def test_each_layout_has_a_study_in_the_current_format():
    assert {f"format{FORMAT}-single", f"format{FORMAT}-pooled"} <= {path.stem for path in STUDIES}


@every_study
def test_it_opens_whole(original, tmp_path):
    columns, params, estimate = contents(recommend(load(shutil.copy(original, tmp_path))))
    expected = json.loads(original.with_suffix(".json").read_text())
    assert {name: columns[name] for name in expected["runs"]} == expected["runs"]
    assert (params, estimate) == (expected["best_params"], pytest.approx(expected["estimate"]))


@every_study
def test_it_goes_on_without_replaying_a_seed(original, tmp_path):
    seeds = resume(shutil.copy(original, tmp_path), 60).runs["seed"].tolist()
    earlier = json.loads(original.with_suffix(".json").read_text())["runs"]["seed"]
    assert len(set(seeds)) == 60 and list(map(repr, seeds[: len(earlier)])) == earlier


@every_study
def test_the_manual_names_every_key_and_field(original):
    manual = (FOLDER.parents[2] / "docs" / "storage.md").read_text()
    for entry in map(json.loads, original.read_text().splitlines()):
        for key, record in (entry.get("system_attr") or entry.get("system_attrs") or {}).items():
            if key.startswith("robustune:"):
                assert f"`{key.rstrip('0123456789')}" in manual
                assert all(f"`{field}`" in manual for field in record.keys() - {"format"})
