"""Which files a case reads, so that no output is written over one."""

import os
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import TYPE_CHECKING

from vppbench.base.errors import InputError

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class Inputs:
    """The `files` that a case reads, and the `patterns` of those that it would read if they were there."""

    files: tuple[Path, ...] = ()
    patterns: tuple[str, ...] = ()

    def protect(self, output: Path) -> None:
        """Raise InputError if writing here would replace one of the case's files, or add one."""
        for file in self.files:
            with suppress(OSError):
                if file.samefile(output):
                    raise InputError(
                        f"{output}: the case reads this file, so it is not overwritten; choose another name"
                    )
        place = output.parent.resolve() / output.name
        for pattern in map(Path, self.patterns):
            is_level = "**" in pattern.parts or len(pattern.parts) == len(place.parts)
            if is_level and fnmatch(str(place).lower(), str(pattern).lower().replace(f"**{os.sep}", "*")):
                raise InputError(f"{output}: the case would read a file of this name as its own; choose another")


NO_INPUTS = Inputs()
