"""No part of a password is stored or printed, whatever form it comes in."""

import traceback

import pytest

from robustune import Outcome, Tuner, confirm, recommend, tune
from robustune.tuner.storage._redaction import redacted
from tests.tuner.support import LINE, bowl

FORMS = {
    "postgresql://me:QQQQ@db/x": "postgresql://me:***@db/x",
    "postgresql://me:QQ{QQ}QQ@db/x": "postgresql://me:***@db/x",
    "mysql://me:QQ@QQ/QQ@db/x": "mysql://me:***@db/x",
    "redis://:QQQQ@db": "redis://:***@db",
    "postgresql://db/x?password=QQQQ&port=1": "postgresql://db/x?password=***&port=1",
    "host=db password=QQQQ user=me": "host=db password=*** user=me",
    "host=db password = 'QQ \\' QQ' user=me": "host=db password = *** user=me",
    "Server=db;PWD={QQ;}}QQ};UID=me": "Server=db;PWD=***;UID=me",
    "Server=db; Password=QQ QQ;UID=me": "Server=db; Password=***;UID=me",
    "mssql://?odbc_connect=PWD%3D%7BQQ%3BQQ%7D": "mssql://?odbc_connect=PWD%3D***",
    "PGPASSWORD=QQQQ psql": "PGPASSWORD=*** psql",
    "solver --password QQQQ --fast": "solver --password *** --fast",
    "['solver', '--password', 'QQQQ', '--fast']": "['solver', '--password', ***, '--fast']",
    "{'password': 'QQQQ', 'user': 'me'}": "{'password': ***, 'user': 'me'}",
}


@pytest.mark.parametrize("text", FORMS)
def test_only_the_password_is_masked(text):
    assert redacted(text) == FORMS[text] == redacted(FORMS[text])


@pytest.mark.parametrize(
    "text",
    ["https://host:8080/a", "me@host", "wrong password for user me", "12:30 x@y", "--password -v"],
)
def test_a_text_without_one_stays(text):
    assert redacted(text) == text


@pytest.mark.parametrize("padding", [0, 960, 1500])
def test_a_cause_is_masked_before_it_is_cut(padding):
    """The cuts fall 1,000 characters from each end."""
    url = f"postgresql://me:{'Q' * 60}@db/x"
    cause = f"{'.' * padding} {url} {'.' * 3000} {url} {'.' * padding}"

    def objective(params, seed):
        if seed % 2:
            raise OSError(cause)
        return 1.0

    result = tune(objective, LINE, n_runs=8, seed=0)
    tuner = Tuner(LINE, n_runs=8)
    tuner.tell(tuner.ask(), failure=cause)
    assert result.n_failed
    assert "QQ" not in f"{result} {result.study.trials} {tuner.study.trials}"


@pytest.mark.parametrize(
    ("end", "n_jobs"),
    [(float, 1), (float, 2), (str, 1), (lambda text: Outcome(1, info=text), 1)],
    ids=["raised", "raised in a worker", "returned", "as info"],
)
def test_an_error_that_quotes_a_run_holds_none(end, n_jobs):
    text = f"{'.' * 160} postgresql://me:{'Q' * 60}@db/x"
    with pytest.raises((RuntimeError, TypeError)) as caught:
        confirm(lambda params, seed: end(text), {}, n_runs=2, n_jobs=n_jobs)
    assert "QQ" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("text", [form for form in FORMS if "://" not in form])
def test_a_dsn_given_for_a_storage_is_masked(text):
    with pytest.raises(ValueError, match="cannot be opened") as caught:
        tune(bowl(), LINE, n_runs=8, storage=text)
    assert "QQ" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("password", ["QQ{QQ}", "QQ{", "{}QQ", "QQ{SCHEMA_VERSION.QQ}"])
def test_a_password_with_braces_reaches_the_server_and_is_masked(password, mariadb):
    url = mariadb.new_database().replace(mariadb.PASSWORD, password)
    with pytest.raises(ValueError, match="Access denied") as caught:
        tune(bowl(), LINE, n_runs=8, storage=url)
    assert "QQ" not in "".join(traceback.format_exception(caught.value))


def test_braces_in_a_url_stay_and_optunas_placeholder_is_filled(tmp_path):
    tune(bowl(), LINE, n_runs=8, storage=f"sqlite:///{tmp_path}/{{a}}-{{SCHEMA_VERSION}}.db")
    assert [path.name for path in tmp_path.iterdir()] == ["{a}-12.db"]


def test_a_url_given_for_a_study_is_not_quoted():
    with pytest.raises(TypeError, match=r"must be an optuna\.Study, got a str\.$"):
        recommend("postgresql://me:QQQQ@db/x")
