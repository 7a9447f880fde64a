"""The example cases, each a folder beside this file."""

import os
from pathlib import Path
from typing import get_args

from vppbench.base.arguments import as_path
from vppbench.base.errors import InputError, did_you_mean
from vppbench.base.files import prepare_folder, write_text
from vppbench.base.settings import Example
from vppbench.case.write import existing_case_files


def write_example(folder: str | os.PathLike[str], example: Example = "site", *, overwrite: bool = False) -> Path:
    """Write an example, and return its case.toml. A case that is already there is kept, unless `overwrite`."""
    if example not in get_args(Example):
        raise InputError(
            f"example: {example!r} is not one of the choices{did_you_mean(str(example), get_args(Example))}"
        )
    folder, files = as_path(folder, "folder"), sorted(Path(__file__).with_name(example).iterdir())
    names = [file.name for file in files]
    stale = existing_case_files(folder, overwrite, names)
    prepare_folder(folder)
    for file in files:
        write_text(folder / file.name, file.read_text(encoding="utf-8"))
    for path in stale:
        if path.name not in names:
            path.unlink()
    return folder / "case.toml"
