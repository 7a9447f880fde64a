"""Self-contained HTML pages."""

from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from vppbench.base.files import write_text
from vppbench.report.words import amount, at_most, percent
from vppbench.runs.run import Run


def write_page(path: Path, template: str, **content: object) -> None:
    environment = Environment(
        loader=PackageLoader("vppbench.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"amount": amount, "percent": percent, "at_most": at_most}
    write_text(path, environment.get_template(template).render(content))


def provenance(runs: Sequence[Run]) -> dict[str, str]:
    """Where and with what the runs were made."""
    facts = {
        "Machine": [", ".join(f"{key} {value}" for key, value in run.machine.items()) for run in runs],
        "Solver": [f"{run.result.solver}, threads {run.result.settings.threads or 'all'}" for run in runs],
        "Versions": [f"{name} {version}" for run in runs for name, version in run.versions.items()],
        "Date": [f"{run.created:%Y-%m-%d}" for run in runs],
    }
    return {name: "; ".join(dict.fromkeys(values)) for name, values in facts.items()}
