"""`python -m vppbench`."""

from vppbench.cli import launch

launch()
