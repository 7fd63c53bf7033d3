"""The record format, and what happens to records that cannot be trusted."""

import json
import logging
import os
import traceback

import optuna
import pytest
from optuna.distributions import FloatDistribution

from robustune import StoredStudyError, recommend, tune
from robustune.samplers import RobustSampler
from robustune.study import _optuna
from robustune.study._records import FORMAT
from robustune.tuner.storage import _storage
from tests.tuner.support import LINE, bowl, load, storage_at

DAMAGE = [
    ("settings", {"criteria": ["__import__('os').abort()"]}),
    ("settings", {"directions": ["sideways"]}),
    ("settings", {"reliability": 7}),
    ("settings", {"pooled": "no"}),
    ("settings", {"seed": -1}),
    ("choice", {"members": []}),
    ("choice", {"members": [10**6]}),
    ("choice", {"n_runs": float("inf")}),
    ("run:0", {"values": "12"}),
    ("run:0", {"values": None}),
    ("run:0", {"values": [1, 2]}),
    ("run:0", {"values": [float("nan")]}),
    ("run:0", {"constraints": [1]}),
    ("run:0", {"constraints": {"g": "nan"}}),
    ("run:0", {"phase": "other"}),
    ("run:0", {"instance": -5}),
    ("proposal", {"unit": {"x": None}}),
    ("lease", {"expires": "soon"}),
]
KEYS = ["settings", "choice", "run:0", "proposal", "lease"]


@pytest.fixture(scope="module")
def journal_lines(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "journal"
    tune(bowl(), LINE, n_runs=8, storage=storage_at(path), seed=0)
    return path.read_text().splitlines()


def rewritten(lines, path, key, change):
    entries, key = list(map(json.loads, lines)), f"robustune:{key}"
    for entry in entries:
        for field in ("system_attr", "system_attrs"):
            if key in entry.get(field, {}):
                entry[field][key] = change(entry[field][key])
    path.write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    return path


def assert_refused_and_untouched(path, words):
    before = path.read_bytes()
    with pytest.raises(StoredStudyError, match=words):
        tune(bowl(), LINE, n_runs=20, reliability=0.5, storage=storage_at(path))
    assert path.read_bytes() == before


@pytest.mark.parametrize("key", KEYS)
def test_a_newer_format_is_refused(key, journal_lines, tmp_path):
    path = rewritten(journal_lines, tmp_path / "j", key, lambda record: {"format": FORMAT + 1})
    assert_refused_and_untouched(path, f"format {FORMAT + 1}.*Upgrade robustune")


@pytest.mark.parametrize(("key", "fields"), DAMAGE, ids=str)
def test_a_damaged_field_is_refused(key, fields, journal_lines, tmp_path):
    path = rewritten(journal_lines, tmp_path / "j", key, lambda record: record | fields)
    assert_refused_and_untouched(path, "damaged")


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("record", ["gASVBAAAAAAAAABLAS4=", [], {"format": 1}, None], ids=str)
def test_a_record_of_the_wrong_kind_is_refused(key, record, journal_lines, tmp_path):
    path = rewritten(journal_lines, tmp_path / "j", key, lambda _: record)
    assert_refused_and_untouched(path, "damaged")


@pytest.mark.parametrize("key", ["settings", "run:0"])
def test_samplers_and_recommend_refuse_too(key, journal_lines, tmp_path):
    study = load(
        rewritten(journal_lines, tmp_path / "j", key, lambda record: {"format": FORMAT + 1})
    )
    study.sampler = RobustSampler(reliability=0.5)
    for use in (recommend, lambda study: study.ask(LINE)):
        with pytest.raises(StoredStudyError):
            use(study)


def test_a_record_that_is_no_longer_json_is_refused(tmp_path):
    url = f"sqlite:///{tmp_path}/study.db"
    engine = tune(bowl(), LINE, n_runs=8, storage=url).study._storage._backend.engine
    with engine.begin() as connection:
        connection.exec_driver_sql("UPDATE trial_system_attributes SET value_json = '{\"form'")
    with pytest.raises(StoredStudyError, match="damaged"):
        tune(bowl(), LINE, n_runs=20, storage=url)


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("notes " * 100)
    with pytest.raises(ValueError, match="not a database"):
        tune(bowl(), LINE, n_runs=8, storage=f"sqlite:///{tmp_path}/notes")
    assert (tmp_path / "notes").read_text() == "notes " * 100


@pytest.mark.parametrize("kind", ["sqlite:///{}", "sqlite:///file:{}?uri=true", "{}"])
def test_a_file_beyond_the_limit_is_refused(kind, tmp_path):
    path = tmp_path / "study"
    path.touch()
    storage = storage_at(kind.format(path))
    os.truncate(path, _storage.MAX_FILE_BYTES + 1)  # sparse
    with pytest.raises(ValueError, match="at most 4 GiB"):
        tune(bowl(), LINE, n_runs=8, storage=storage)
    path.unlink()


@pytest.mark.slow
def test_a_database_read_by_pages_gives_what_optuna_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(_optuna, "_PAGE", 3)
    url = f"sqlite:///{tmp_path}/study.db"
    study, other = (
        optuna.create_study(study_name=name, storage=url) for name in ("robustune", "b")
    )
    for number in range(11):
        other.ask()
        trial = study.ask({"x": FloatDistribution(0, 1 + number // 5)})
        if number not in (1, 5):
            study.tell(trial, number)
    paged = load(url)
    first, _, second, *_ = _optuna.all_trials(paged)
    assert first.distributions["x"] is second.distributions["x"]
    study.tell(5, 0.5)
    assert _optuna.all_trials(paged) == load(url).trials


def everything_said(caught, caplog, capfd):
    assert caught.value.__context__ is None
    return "".join([*traceback.format_exception(caught.value), caplog.text, *capfd.readouterr()])


@pytest.mark.parametrize(
    "pattern",
    [
        "postgresql+psycopg://user:{}@/db?host={}",
        "postgresql+psycopg://user@/db?password={}&host={}",
        "postgresql+nodriver://user:{}@/db?host={}",
        "postgresql+pg8000://user:{}@/db?unix_sock={}",
        "postgresql:/user:{}@/db?host={}",
        "sqlite://user:{}@/{}/study.db",
    ],
)
@pytest.mark.parametrize("password", ["hunter2", "hunter2%40x", "hunter2 hunter2"])
def test_a_password_is_in_no_error_or_log(pattern, password, tmp_path, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    url = pattern.format(password, tmp_path)  # the folder has no server in it
    with pytest.raises((ValueError, ImportError), match="storage") as caught:
        tune(bowl(), LINE, n_runs=8, storage=url)
    assert "hunter2" not in everything_said(caught, caplog, capfd)


@pytest.mark.slow
def test_a_real_servers_password_is_in_no_result_record_or_error(postgres, caplog, capfd):
    url = postgres.new_database()

    def objective(params, seed):
        if seed % 2:
            raise OSError(f"cannot reach {url}")
        return 1.0

    result = tune(objective, LINE, n_runs=8, storage=url, seed=0, progress=True)
    said = f"{result} {result.runs} {result.study.trials}"
    assert "cannot reach" in said and postgres.PASSWORD not in said
    wrong = url.replace(postgres.PASSWORD, postgres.PASSWORD + "x")
    with pytest.raises(ValueError, match="authentication failed") as caught:
        tune(objective, LINE, n_runs=8, storage=wrong)
    assert postgres.PASSWORD not in everything_said(caught, caplog, capfd)
