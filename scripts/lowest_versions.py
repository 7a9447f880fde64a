"""Prints pip constraints that hold each dependency at the lowest version that pyproject.toml allows."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
groups = (project["dependencies"], *project["optional-dependencies"].values())
floors = dict(wanted.split(">=") for group in groups for wanted in group if ">=" in wanted)  # an extra's floor wins
sys.stdout.writelines(f"{name}=={version}\n" for name, version in floors.items())
