"""What a kill leaves of a journal file is mended, and what a live process holds is left alone."""

import os
import signal
import threading
import time

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalFileSymlinkLock

from robustune import tune
from robustune.tuner.storage._journal import mending
from tests.tuner.support import LINE, assert_whole, bowl, die, exit_code, load, spawn, stored_seeds


def journal(path, kind=JournalFileSymlinkLock, grace_period=None):
    """By default a lock is waited for without end."""
    lock = kind(str(path), grace_period=grace_period)
    return optuna.storages.JournalStorage(JournalFileBackend(str(path), lock))


@pytest.mark.slow
@pytest.mark.parametrize("remains", [b"{", b'{"op_code":4,"worker_id":"' + b"a" * 200_000], ids=len)
def test_a_dead_holders_lock_and_half_a_line_are_removed_at_once(remains, tmp_path):
    path = tmp_path / "journal"
    first = tune(bowl(), LINE, n_runs=8, storage=journal(path))

    def die_while_appending():
        with mending(storage := journal(path)):
            storage._backend._lock.acquire()
            with open(path, "ab") as file:
                file.write(remains)
            die()

    assert exit_code(spawn(die_while_appending)) == -signal.SIGKILL
    assert sorted(os.listdir(tmp_path)) == ["journal", "journal.lock"]
    own_lock = (storage := journal(path))._backend._lock
    assert_whole(tune(bowl(), LINE, n_runs=16, storage=storage), 16)
    assert stored_seeds(load(path))[:8] == first.runs["seed"].tolist()
    assert os.listdir(tmp_path) == ["journal"]
    assert storage._backend._lock is own_lock


@pytest.mark.slow
def test_a_live_holder_keeps_its_lock_for_four_seconds(tmp_path):
    """Optuna's two kinds of lock and ours, side by side so as to wait only once."""
    paths = [tmp_path / name for name in ("symlink", "open", "ours")]
    results = []

    def job(path):
        results.append(tune(bowl(), LINE, n_runs=8, storage=journal(path, grace_period=30)))

    with mending(ours := journal(paths[2])):
        locks = [JournalFileSymlinkLock(str(paths[0])), JournalFileOpenLock(str(paths[1]))]
        locks.append(ours._backend._lock)
        threads = [threading.Thread(target=job, args=[path], daemon=True) for path in paths]
        for lock, thread in zip(locks, threads, strict=True):
            lock.acquire()
            thread.start()
        time.sleep(4)
        assert [path.stat().st_size for path in paths] == [0, 0, 0]
        for lock, thread in zip(locks, threads, strict=True):
            lock.release()  # Optuna's raise if they have been removed
            thread.join()
    assert [len(result.runs["seed"]) for result in results] == [8, 8, 8]


@pytest.mark.filterwarnings("ignore:.*grace_period")
def test_an_unknown_holders_lock_goes_after_the_grace_period(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("folder")
    path = "folder/journal"  # the lock of a relative path dangles, which Optuna never outwaits
    JournalFileSymlinkLock(path).acquire()
    assert_whole(tune(bowl(), LINE, n_runs=8, storage=journal(path, grace_period=0.1)), 8)
    assert os.listdir("folder") == ["journal"]


@pytest.mark.filterwarnings("ignore:.*grace_period")
def test_a_holder_that_overstayed_does_not_release_its_successors_lock(tmp_path):
    path = tmp_path / "journal"
    with mending(slow := journal(path)), mending(other := journal(path, grace_period=0.05)):
        slow._backend._lock.acquire()
        other._backend._lock.acquire()
        slow._backend._lock.release()
        assert os.path.exists(f"{path}.lock")
        other._backend._lock.release()
    assert os.listdir(tmp_path) == ["journal"]


def test_a_lock_of_the_users_own_is_used(tmp_path):
    class Counting:
        n_acquired = n_released = 0

        def acquire(self):
            self.n_acquired += 1

        def release(self):
            self.n_released += 1

    path, lock = tmp_path / "journal", Counting()
    storage = optuna.storages.JournalStorage(JournalFileBackend(str(path), lock))
    tune(bowl(), LINE, n_runs=8, storage=storage)
    assert lock.n_acquired == lock.n_released == path.read_text().count("\n")


def test_a_file_that_is_no_journal_is_not_cut(tmp_path):
    (tmp_path / "notes").write_text("one line of notes")
    with pytest.raises(ValueError, match="untouched"):
        tune(bowl(), LINE, n_runs=8, storage=journal(tmp_path / "notes"))
    assert (tmp_path / "notes").read_text() == "one line of notes"
