"""`robustune ablate`: from a tuning file and its stored answer to a call of `ablate`."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

from robustune.integrations.cli import _comparing, _configurations
from robustune.integrations.cli._space import Params
from robustune.integrations.cli._tuning_file import TuningFile
from robustune.tuner.ablation._ablate import ablate
from robustune.tuner.result._ablation import Ablation


def ends(file: TuningFile, path: str | None, member: int | None) -> tuple[Params, Params]:
    """The baseline and the target: from a file of configurations, or else from the tuning."""
    if path is None:
        stored = _comparing.with_stored({}, file)
        baseline = stored.pop("baseline", None)
        answers = list(stored.values())
        if member is None and len(answers) == 1:
            member = 1
        if member is None or not 1 <= member <= len(answers):
            raise ValueError(
                f"the tuning has {len(answers)} answer(s). Give --member, from 1 to that number."
            )
        target = answers[member - 1]
    else:
        *earlier, target = _configurations.read(Path(path), file.space).values()
        if len(earlier) > 1:
            raise ValueError(
                f"{path} holds {len(earlier) + 1} configurations. Give the target alone, or the "
                "baseline and then the target."
            )
        baseline = earlier[0] if earlier else None
    baseline = baseline or file.space.baseline()
    if baseline is None:
        raise ValueError(
            "there is no baseline to start from. Give the parameters a default, or name a file "
            "with the baseline and then the target."
        )
    return baseline, target


def run(
    file: TuningFile, baseline: Params, target: Params, *, on_training: bool, quiet: bool
) -> Ablation:
    """Ablate on the file's test instances, if it has any. Nothing is stored."""
    space = file.space
    with _comparing.fresh_runs(file, on_training=on_training, quiet=quiet) as arguments:
        arguments |= {"space": space.for_tune(), "forbidden": space.forbids}
        return ablate(params=target, baseline=baseline, **arguments)


def as_record(ablation: Ablation) -> dict[str, Any]:
    """For `--json`."""
    return {
        "baseline": ablation._path[0],
        "steps": list(map(dataclasses.asdict, ablation.steps)),
        "simplest": ablation.simplest,
        "label": ablation._summary.goal.labels[0],
        "runs": {name: column.tolist() for name, column in ablation.runs.items()},
    }
