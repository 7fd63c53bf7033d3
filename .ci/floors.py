"""Prints pip constraints that hold each dependency at its oldest declared version."""

import re
import sys
import tomllib
from pathlib import Path

EXTRAS_FOR_USERS = ["configspace", "plot"]

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [project["optional-dependencies"][name] for name in EXTRAS_FOR_USERS]
for requirements in (project["dependencies"], *extras):
    for requirement in requirements:
        if not (floor := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
            sys.exit(f"{requirement!r} declares no oldest version.")
        print(f"{floor[1]}=={floor[2]}")
