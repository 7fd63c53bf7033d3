"""`Tuner`: ask, tell, and what can go wrong between them."""

import json
import random
import time
from itertools import islice
from types import SimpleNamespace

import optuna
import pytest

from robustune import Mean, Outcome, Tuner, tune
from robustune.tuner import _loop
from robustune.tuner.session import _budget
from robustune.tuner.storage import _jobs
from tests.tuner.support import LINE, assert_whole, bowl, recording

either_sampler = pytest.mark.parametrize("pooled", [False, True], ids=["ours", "other"])
RUN = bowl()


def opener(pooled=False, **options):
    """Each call gives a new `Tuner` on one study, as another process would have."""
    options = {"n_runs": 20, "n_confirm": 6, "criterion": Mean(), "seed": 0} | options
    options.setdefault("storage", optuna.storages.InMemoryStorage())

    def new(**changes):
        other = {"sampler": optuna.samplers.RandomSampler(0), "n_repeats": 3} if pooled else {}
        return Tuner(LINE, **other | options | changes)

    return new


def finish(tuner):
    while job := tuner.ask():
        assert tuner.tell(job, RUN(job.params, job.seed))
    assert tuner.done
    return tuner.result()


@pytest.mark.slow
@either_sampler
def test_it_makes_the_runs_that_tune_makes(pooled):
    options = {"share_seeds": True, "baseline": {"x": 0.9}, "instances": ["a", "b", "c"]}
    options |= {"perturb": {"x": 0.01}, "n_runs": 30, "n_confirm": 6, "criterion": Mean()}
    other = {"sampler": optuna.samplers.RandomSampler(0), "n_repeats": 3} if pooled else {}
    calls, jobs, tuner = [], [], opener(pooled, **options)()
    expected = tune(recording(calls), LINE, seed=0, **options | other)
    while job := tuner.ask():
        jobs.append((job.params, job.seed, job.instance))
        tuner.tell(job.id, RUN(job.params, job.seed))
    assert jobs == calls and tuner.result().front == expected.front


@either_sampler
def test_jobs_are_told_in_any_order_by_tuners_that_never_saw_them(pooled):
    new, rng, told, sizes = opener(pooled), random.Random(0), {}, []
    while not new().done:
        jobs = list(iter(lambda: new().ask(), None))
        assert new().pending == jobs and new().n_told == len(told)
        sizes.append((new().phase, len(jobs)))
        for job in rng.sample(jobs, len(jobs)):
            told[job.seed] = RUN(job.params, job.seed)
            assert new().tell(json.loads(json.dumps(job.id)), told[job.seed])
    assert sizes == [("search", 14), ("confirm", 6)]
    assert_whole(result := new().result(), 20)
    assert dict(zip(result.runs["seed"], result.runs["value"], strict=True)) == told
    assert new().ask() is None and new().pending == []


@either_sampler
def test_a_job_told_twice_counts_once(pooled, recwarn):
    tuner = opener(pooled)()
    job = tuner.ask()
    assert tuner.tell(job, 1.5) and not tuner.tell(job, 1.5) and not recwarn
    with pytest.warns(UserWarning, match="Job 0-0 was told before"):
        assert not tuner.tell(job, failure="ran twice")
    assert_whole(result := finish(tuner), 20)
    assert result.runs["value"][0] == 1.5


@pytest.mark.parametrize(
    "job", ["0-1", "1-0", "0", 0, None, "-1-0", "9" * 5000 + "-0"], ids=lambda j: str(j)[:5]
)
def test_an_unknown_job_is_refused(job):
    tuner = opener(pooled=True)()
    tuner.ask()
    with pytest.raises(ValueError, match="Unknown job"):
        tuner.tell(job, 1.0)
    with pytest.raises(ValueError, match="Unknown job"):
        tuner.give_up(job)


@pytest.mark.parametrize(
    ("told", "error", "words"),
    [
        ({}, TypeError, "one of a value"),
        ({"value": 1, "failure": "both"}, TypeError, "one of a value"),
        ({"value": "1.5"}, TypeError, "still out.*str"),
        ({"value": (1, 2)}, TypeError, r"2 value\(s\)"),
        ({"failure": 3}, TypeError, "failure must be a text"),
        ({"value": 1, "duration": -1}, ValueError, "duration"),
    ],
)
def test_a_bad_result_leaves_the_job_out(told, error, words):
    tuner = opener()()
    job = tuner.ask()
    with pytest.raises(error, match=words):
        tuner.tell(job, **told)
    assert tuner.pending == [job] and tuner.tell(job, 1.0)


def test_every_kind_of_result_is_stored():
    tuner = opener()()
    tuner.tell(tuner.ask(), Outcome(0.0, {"g": -1}), duration=2.5)
    tuner.tell(tuner.ask(), failure="node lost")
    tuner.tell(tuner.ask(), failure=OSError("no disk"))
    tuner.tell(tuner.ask(), float("nan"))
    result = tuner.result()
    causes = [None, "node lost", "OSError: no disk", "the value is not finite: nan"]
    assert result.runs["failure"].tolist() == causes
    assert (result.runs["duration"][0], result.runs["constraint_g"][0]) == (2.5, -1)
    assert result.stop_reason is None


@either_sampler
def test_a_job_that_is_given_up_costs_nothing(pooled):
    tuner = opener(pooled)()
    job = tuner.ask()
    assert tuner.give_up(job.id) and not tuner.give_up(job.id) and tuner.pending == []
    assert_whole(result := finish(tuner), 20)
    assert job.seed not in result.runs["seed"]


@either_sampler
def test_a_job_is_given_up_after_job_timeout(pooled, monkeypatch):
    new = opener(pooled, job_timeout=3600)
    job, now = new().ask(), time.time()
    monkeypatch.setattr(_jobs.time, "time", lambda: now + 3000)
    assert new().pending == [job]
    monkeypatch.setattr(_jobs.time, "time", lambda: now + 4000)
    assert new().pending == []
    assert_whole(finish(new()), 20)


@pytest.mark.parametrize("phase", ["search", "confirm"])
def test_a_late_result_counts_once_if_its_place_is_free(phase, recwarn):
    tuner = opener()()
    while (job := tuner.ask()).phase != phase:
        tuner.tell(job, RUN(job.params, job.seed))
    tuner.give_up(job)
    assert tuner.tell(job, 0.125) and not tuner.tell(job, 0.125) and not recwarn
    assert_whole(result := finish(tuner), 20)
    assert result.runs["value"].tolist().count(0.125) == 1 and result.estimate.n_runs == 6


@pytest.mark.parametrize("made_again", [{}, {"baseline": {"x": 0.5}, "share_seeds": True}])
def test_a_result_that_comes_too_late_is_kept_and_moves_nothing(made_again):
    storage = optuna.storages.InMemoryStorage()
    tuner = opener(storage=storage, **made_again)()
    tuner.give_up(job := tuner.ask())
    before = finish(tuner)
    with pytest.warns(UserWarning, match="was given up"):
        assert not tuner.tell(job, 0.125) and not tuner.tell(job, 0.25)
    assert tuner.result().front == before.front
    assert storage.get_study_system_attrs(0)["robustune:late:0-0"]["values"] == [0.125]


def test_a_callback_ends_the_search_once_its_jobs_are_told():
    tuner = opener(n_runs=100, callbacks=[lambda study, trial: study.stop()])()
    first, second = tuner.ask(), tuner.ask()
    tuner.tell(first, 1.0)
    assert tuner.ask() is None and tuner.phase == "search"
    tuner.tell(second, 2.0)
    result = finish(tuner)
    assert (result.stop_reason, len(result.runs["seed"])) == ("callback", 8)


def test_tune_carries_on_a_study_whose_planned_jobs_nobody_asks_for():
    storage = optuna.storages.InMemoryStorage()
    tuner = opener(pooled=True, storage=storage)()
    tuner.tell(tuner.ask(), 1.0)
    assert_whole(tune(RUN, LINE, n_runs=20, storage=storage), 20)


def test_two_askers_never_get_one_job():
    class Racing(optuna.storages.InMemoryStorage):
        def set_trial_system_attr(self, trial_id, key, value):
            if key.startswith("robustune:ticket:1:") and not jobs:
                jobs.append(None)
                jobs[0] = new().ask()  # between the first asker's look and its claim
            super().set_trial_system_attr(trial_id, key, value)

    jobs, new = [], opener(pooled=True, storage=Racing())
    new().ask()
    jobs.append(new().ask())
    assert [job.id for job in jobs] == ["0-1", "0-2"]


def test_a_job_of_another_study_is_refused_though_its_id_exists():
    tuner, other = opener()(), opener(seed=1)()
    foreign = other.ask()
    assert tuner.ask().id == foreign.id
    with pytest.raises(ValueError, match="Unknown job"):
        tuner.tell(foreign, 1.0)


def test_callbacks_are_called_though_another_process_closes_the_trial():
    class Watched(optuna.storages.InMemoryStorage):
        def set_trial_system_attr(self, trial_id, key, value):
            super().set_trial_system_attr(trial_id, key, value)
            if key.startswith("robustune:run:"):
                assert new().pending == []

    seen, new = [], opener(storage=Watched())
    tuner = new(callbacks=[lambda study, trial: seen.append(trial.value)])
    tuner.tell(job := tuner.ask(), 1.5)
    tuner.tell(job, 1.5)
    assert seen == [1.5]


def test_tuners_that_start_together_without_a_seed_deal_alike():
    class Racing(optuna.storages.InMemoryStorage):
        def create_new_study(self, directions, study_name):
            if not tuners:
                tuners.append(None)
                tuners[0] = new()  # between the first one's look and its own creation
            return super().create_new_study(directions, study_name)

    tuners, new = [], opener(storage=Racing(), seed=None, share_seeds=True)
    tuners.append(new())
    assert len({tuners[turn // 2].ask().seed for turn in range(4)}) == 2


def test_tune_says_that_it_waits_for_a_tuners_job(monkeypatch):
    storage = optuna.storages.InMemoryStorage()
    tuner = opener(storage=storage)()
    job = tuner.ask()
    monkeypatch.setattr(_loop, "time", SimpleNamespace(sleep=lambda _: tuner.tell(job, 1.0)))
    with pytest.warns(UserWarning, match="Waiting for 1 job.*0-0"):
        assert_whole(tune(RUN, LINE, n_runs=20, storage=storage), 20)


def test_the_seconds_of_jobs_made_side_by_side_do_not_add_up_against_timeout(monkeypatch):
    now = [0]
    monkeypatch.setattr(_budget, "time", SimpleNamespace(monotonic=lambda: now[0]))
    tuner = opener(n_runs=None, timeout=100)()
    while jobs := list(islice(iter(tuner.ask, None), 6)):
        now[0] += 10
        for job in jobs:
            tuner.tell(job, RUN(job.params, job.seed), duration=10)
    assert 90 <= now[0] <= 100 and tuner.result().estimate.n_runs == 6
