"""The settings of a SMAC 2 or AClib scenario."""

from __future__ import annotations

import os
import re
from pathlib import Path

from robustune.integrations.cli import _instance_list
from robustune.integrations.cli._text import FileError
from robustune.integrations.cli.scenarios import _configspace, _pcs
from robustune.integrations.cli.scenarios._draft import (
    Draft,
    is_foreign,
    is_foreign_program,
    literal,
)
from robustune.integrations.cli.scenarios._settings import Scenario
from robustune.integrations.command._template import split

_SPELLINGS = {  # the other names of each setting
    "algo": ("algo_exec", "ta"),
    "execdir": ("algo_exec_dir",),
    "paramfile": ("pcs_file", "pcs_fn"),
    "deterministic": ("algo_deterministic",),
    "run_obj": ("run_objective",),
    "overall_obj": ("overall_objective", "intra_obj", "intra_instance_obj", "intra_objective"),
    "cutoff_time": ("cutoff", "algo_cutoff_time", "target_run_cputime_limit"),
    "cutoff_length": ("algo_cutoff_length",),
    "wallclock_limit": ("runtime_limit",),
    "tuner_timeout": ("cputime_limit", "tunertime_limit", "algo_runs_timelimit"),
    "runcount_limit": (
        "ta_run_limit",
        "total_num_runs_limit",
        "num_runs_limit",
        "number_of_runs_limit",
    ),
    "adaptive_capping": ("ac",),
    "seed": ("num_run",),
    "instance_file": ("instances", "train_inst_fn", "instance_dir"),
    "test_instance_file": ("test_instances", "test_inst_fn", "test_instance_dir"),
}
_DROPPED = {  # by the reason that the user is given
    "each instance's effect is learnt from the runs": ("feature_file", "feature_fn"),
    "the runs are stored beside the tuning file": ("outdir", "output_dir", "output_directory"),
    "robustune does not limit a run's memory": ("memory_limit",),
}
_REFUSED = {
    "instance_seed_file": "fixes the seeds, which robustune chooses. Use instance_file.",
    "test_instance_seed_file": "fixes the seeds, which robustune chooses. Use test_instance_file.",
}
_UNLIMITED = 2**31 - 1


def is_smac_scenario(settings: Scenario) -> bool:
    return any(_key(settings, key) in settings for key in ("algo", "paramfile", "run_obj"))


def fill(draft: Draft, settings: Scenario) -> None:
    """Translate a SMAC scenario's settings into the draft."""

    def text(key: str) -> str | None:
        return settings.text(_key(settings, key), quoted=False)

    def limit(key: str) -> float | None:
        if str(text(key)).lower() in ("max", "inf", "infinity"):
            return None
        given = settings.positive(_key(settings, key))
        return given if given and given < _UNLIMITED else None

    for key, why in _REFUSED.items():
        if key in settings:
            raise settings.error(key, why)
    for key in ("algo", "paramfile", "run_obj"):
        if text(key) is None:
            raise FileError(settings.path, None, f"{key} is missing.")
    root = _root(settings, str(text("paramfile")))
    cwd = draft.path(root, text("execdir") or ".")
    draft.set(protocol="smac", cwd=cwd, criterion="mean", share_seeds=True)
    has_instances = settings.flag("use_instances") is not False and bool(text("instance_file"))
    for theirs, ours in (("instance_file", "instances"), ("test_instance_file", "test_instances")):
        name = text(theirs) if has_instances else None
        if name:
            _add_instances(draft, ours, draft.path(root, name), cwd)
    limits = {
        "n_runs": limit("runcount_limit"),
        "total_run_time": limit("tuner_timeout"),
        "timeout": limit("wallclock_limit"),
    }
    if not any(limits.values()):
        cause = "it has no budget: give runcount_limit, wallclock_limit or tuner-timeout."
        raise FileError(settings.path, None, cause)
    draft.set(**limits, seed=settings.number(_key(settings, "seed")))
    cap = _add_objective(draft, settings, limit("cutoff_time"))
    instance = ["{instance_name}", "{instance_specifics}"] if has_instances else ["0", "0"]
    seed = "-1" if _add_determinism(draft, settings) else "{seed}"
    own = [*instance, cap, str(limit("cutoff_length") or _UNLIMITED), seed]
    algo = split(str(text("algo")))
    for word in algo:
        if is_foreign(word) or is_foreign_program(word):
            draft.warn_of_windows(word)
    draft.command = [*map(literal, algo), *own, None]
    file = root / str(text("paramfile"))
    reader = _configspace if file.suffix.lower() in _configspace.SUFFIXES else _pcs
    reader.fill(draft, file)
    for why, keys in _DROPPED.items():
        settings.drop(keys, why, draft.notes.append)
    if not has_instances:
        lists = [_key(settings, key) for key in ("instance_file", "test_instance_file")]
        settings.drop(lists, "no training instances are in use", draft.notes.append)
    settings.drop(settings.others(), "robustune has no such setting", draft.notes.append)


def _add_instances(draft: Draft, key: str, path: Path, cwd: Path) -> None:
    if os.path.isfile(path):
        lines = list(_instance_list.read_lines(path, cwd, as_smac=True))
        _instance_list.refuse_seeds(path, lines)
    draft.set(**{f"{key}_{'folder' if path.is_dir() else 'file'}": path})


def _add_determinism(draft: Draft, settings: Scenario) -> bool:
    """Returns whether the program is deterministic, as SMAC 2 assumes unless it is told."""
    stated = settings.flag(_key(settings, "deterministic"))
    if stated is False:
        return False
    draft.set(deterministic=True)
    if stated is None:
        draft.notes.append(
            "The program is taken for deterministic, as in SMAC 2, and gets the seed -1. If it is "
            "random, add deterministic = 0 to the scenario and convert it again."
        )
    return True


def _add_objective(draft: Draft, settings: Scenario, cutoff: float | None) -> str:
    """Add what is measured. Returns the argument that tells the wrapper its cutoff."""
    run_key = _key(settings, "run_obj")
    overall_key = _key(settings, "overall_obj")
    objective = str(settings.text(run_key, quoted=False)).lower()
    if objective not in ("runtime", "quality"):
        raise settings.error(run_key, f"must be runtime or quality, got {objective:.99}.")
    overall = settings.text(overall_key, quoted=False) or "mean10"
    mean = re.fullmatch(r"(?:mean|par)(\d{0,6})", overall.lower())
    if not mean:
        raise settings.error(overall_key, f"must be a mean, as in mean10; got {overall:.99}.")
    if objective == "quality":
        draft.set(failure_value=settings.number("cost_for_crash"))
        return str(cutoff or _UNLIMITED)
    if cutoff is None:
        raise settings.error(run_key, "is runtime, which needs a cutoff_time.")
    draft.set(measure="duration", cutoff=cutoff, failure_value=cutoff * int(mean[1] or 1))
    draft.set(capping=settings.flag(_key(settings, "adaptive_capping")) is not False)
    return "{cap}"


def _key(settings: Scenario, key: str) -> str:
    """The name under which the scenario gives this setting."""
    return next((other for other in _SPELLINGS[key] if other in settings), key)


def _root(settings: Scenario, paramfile: str) -> Path:
    """The folder that the scenario's paths start from.

    SMAC resolves them where it is started. For AClib that is some folders above the scenario.
    """
    for folder in (settings.folder, Path.cwd(), *settings.folder.parents):
        if os.path.isfile(folder / paramfile):
            return folder
    raise settings.error(_key(settings, "paramfile"), f"is {paramfile:.200}, which is not there.")
