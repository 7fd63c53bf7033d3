"""`robustune init --from`: the scenario of another tuner as a tuning file."""

from __future__ import annotations

from pathlib import Path

from robustune.integrations.cli.scenarios import _irace, _smac
from robustune.integrations.cli.scenarios._draft import Draft
from robustune.integrations.cli.scenarios._settings import Scenario


def converted(scenario: Path, target: Path) -> tuple[str, list[str]]:
    """The text for the tuning file at `target`, and notes on what differs from the scenario."""
    settings = Scenario(scenario)
    draft = Draft(scenario, target)
    reader = _smac if _smac.is_smac_scenario(settings) else _irace
    reader.fill(draft, settings)
    missing = [f"The scenario needs {path}, which is not there yet." for path in draft.missing]
    return draft.text(), [*draft.notes, *dict.fromkeys(missing)]
