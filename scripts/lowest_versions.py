"""Prints pip constraints that hold each dependency at the lowest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
groups = (project["dependencies"], *project["optional-dependencies"].values())
stated = (re.match(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", wanted) for group in groups for wanted in group)
floors = dict(found.groups() for found in stated if found)  # an extra's floor wins
sys.stdout.writelines(f"{name}=={version}\n" for name, version in floors.items())
