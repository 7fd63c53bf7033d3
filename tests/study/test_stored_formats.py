"""Studies that earlier versions wrote. Never change one of these files: add a new one.

`format1-killed` is a tuning whose process was killed in the middle of its confirmation.
"""

import json
import math
import re
import shutil

import pytest

from robustune import Outcome, Tuner, recommend, tune
from robustune.study._records import FORMAT
from tests.study.record_studies import FOLDER, INSTANCES, contents, space
from tests.tuner.support import bowl, load, storage_at

ROOT = FOLDER.parents[2]
STUDIES = sorted(FOLDER.glob("*.journal"))
every_study = pytest.mark.parametrize("original", STUDIES, ids=lambda path: path.stem)
pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def objective(params, seed, instance):
    if seed % 11 == 0:
        raise RuntimeError("diverged")
    x = params["x"] or 0
    return Outcome(instance - bowl()({"x": x}, seed), {"size": math.inf if abs(x) > 0.4 else -1.0})


def options_for(path):
    direction = load(path).direction.name.lower()
    options = {"direction": direction, "instances": INSTANCES, "reliability": 0.6}
    return options | {"storage": storage_at(path)}


def through_a_tuner(objective, space, **options):
    tuner = Tuner(space, **options)
    while job := tuner.ask():
        try:
            tuner.tell(job.id, objective(job.params, job.seed, job.instance))
        except RuntimeError as error:
            tuner.tell(job.id, failure=error)
    assert tuner.done
    return tuner.result()


def expected_of(original):
    return json.loads(original.with_suffix(".json").read_text())


def records_in(journal):
    for entry in map(json.loads, journal.read_text().splitlines()):
        for key, record in (entry.get("system_attr") or entry.get("system_attrs") or {}).items():
            if key.startswith("robustune:"):
                yield key.split(":")[1], record


def test_the_studies_of_the_current_format_hold_every_kind_of_record():
    sources = (path for path in (ROOT / "robustune").rglob("*.py") if "cli" not in path.parts)
    kinds = {
        kind for s in sources for kind in re.findall(r'"robustune:(\w+)', s.read_text("utf-8"))
    }
    held = {
        kind for path in FOLDER.glob(f"format{FORMAT}-*.journal") for kind, _ in records_in(path)
    }
    # Two bare marks, which have no format, and a claim, which test_telling.py holds in writing.
    assert kinds - held == {"abandoned", "requeued", "telling"}


@every_study
def test_it_opens_whole(original, tmp_path):
    found = contents(recommend(load(copy := shutil.copy(original, tmp_path))))
    expected = expected_of(original)
    assert {name: found["runs"][name] for name in expected["runs"]} == expected["runs"]
    assert found["best_params"] == expected["best_params"]
    assert found["estimate"] == pytest.approx(expected["estimate"])
    assert found["improvement"] == pytest.approx(expected.get("improvement"))
    assert (tmp_path / copy).read_bytes() == original.read_bytes()


@every_study
@pytest.mark.parametrize("go_on", [tune, through_a_tuner])
def test_it_goes_on_in_the_current_format_without_replaying_a_seed(original, go_on, tmp_path):
    path, earlier = tmp_path / "journal", expected_of(original)["runs"]
    n_earlier, n_runs = len(earlier["seed"]), 36
    shutil.copy(original, path)
    result = go_on(objective, space, n_runs=n_runs, n_confirm=6, **options_for(path))
    for name in ("seed", "value", "phase", "failure"):
        assert list(map(repr, result.runs[name][:n_earlier].tolist())) == earlier[name]
    new_seeds = set(map(repr, result.runs["seed"][n_earlier:].tolist())) - set(earlier["seed"])
    assert len(new_seeds) == n_runs - n_earlier == len(result.runs["seed"][n_earlier:])
    assert dict(records_in(path))["run"]["format"] == FORMAT
    assert len(recommend(load(path)).runs["seed"]) == n_runs


def test_a_tuner_completes_the_confirmation_that_the_first_release_began(tmp_path):
    original = FOLDER / "format1-killed.journal"
    options = options_for(shutil.copy(original, tmp_path))
    result = through_a_tuner(objective, space, n_runs=24, n_confirm=8, **options)
    assert result.best_params == expected_of(original)["best_params"]
    assert result.runs["phase"].tolist() == ["search"] * 16 + ["confirm"] * 8
    assert all(trial.state.is_finished() for trial in result.study.trials)


@every_study
def test_the_manual_names_every_key_and_field(original):
    manual = (ROOT / "docs" / "storage.md").read_text("utf-8")
    for kind, record in records_in(original):
        assert f"`robustune:{kind}" in manual
        fields = record.keys() - {"format"} if isinstance(record, dict) else ()
        assert [field for field in fields if f"`{field}`" not in manual] == []
