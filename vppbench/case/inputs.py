"""Which files a case reads, so that no output is written over one."""

import os
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import TYPE_CHECKING

from vppbench.base.errors import InputError
from vppbench.case.units import UNIT_KINDS
from vppbench.tables.files import archive_of, is_pattern, matching

if TYPE_CHECKING:
    from vppbench.case.schema import CaseFile, SeriesSection

TABLE_SUFFIXES = (".csv", ".parquet", ".xlsx")
_TABLES = (*UNIT_KINDS, "timeseries")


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


def table_file(path: Path, file: "CaseFile", key: str) -> Path:
    """The file that the case.toml at `path` names, else the one in its folder that is named after the key."""
    folder = path.parent
    if named := getattr(file, key):
        return named_file(path, named)
    found = [p for p in sorted(folder.iterdir()) if p.stem.lower() == key and p.suffix.lower() in TABLE_SUFFIXES]
    return min(found, key=lambda p: TABLE_SUFFIXES.index(p.suffix.lower()), default=folder / f"{key}.csv")


def named_file(path: Path, name: str) -> Path:
    return path.parent / name.replace("\\", "/")


def series_files(path: Path, section: "SeriesSection") -> list[Path]:
    return list(dict.fromkeys(file for name in section.file for file in matching(path.parent, name.replace("\\", "/"))))


def inputs_of(path: Path, file: "CaseFile") -> Inputs:
    files = [path, *(table_file(path, file, key) for key in _TABLES)]
    files += [one for section in file.series.values() for one in series_files(path, section)]
    files += [named_file(path, one.timeseries) for one in file.scenarios or () if one.timeseries]
    names = [name.replace("\\", "/") for section in file.series.values() for name in section.file if is_pattern(name)]
    names += [key + suffix for key in _TABLES if not getattr(file, key) for suffix in TABLE_SUFFIXES]
    folder = Path("".join(f"[{sign}]" if is_pattern(sign) else sign for sign in str(path.parent.resolve())))
    patterns = tuple(os.path.normpath(folder / name) for name in names)
    return Inputs(tuple(dict.fromkeys((archive_of(one) or one).absolute() for one in files)), patterns)
