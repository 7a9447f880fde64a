"""Reads a TOML file into a pydantic model, with every problem named by line and key."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from vppbench.base.errors import InputError, did_you_mean
from vppbench.tables.encoding import read_utf8
from vppbench.tables.files import File


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


Model = TypeVar("Model", bound=Section)


def read_toml(path: Path, model: type[Model]) -> Model:
    text = read_utf8(File(path))[0].decode()
    try:
        return model.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        line = f": {text.split(chr(10))[int(at[1]) - 1].strip()!r}" if at else ""
        hint = "; text needs straight quotes, paths forward slashes, and numbers a decimal point"
        raise InputError(f"{path}: is not valid TOML: {error}{line}{hint}") from None
    except ValidationError as error:
        raise InputError(*(_problem(path, text, model, fault) for fault in error.errors())) from None


def _problem(path: Path, text: str, model: type[Section], fault: Any) -> str:
    place = fault["loc"]
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in place)
    if fault["type"] == "missing":
        return f"{path}: the key {key!r} is required"
    where = f"{path}{_line_of(text, place)}"
    if fault["type"] == "extra_forbidden":
        for part in place[:-1]:
            if part in model.model_fields:
                model = _section_in(model.model_fields[part].annotation) or model
        return f"{where}: unknown key {key!r}{did_you_mean(place[-1], model.model_fields)}"
    rule = fault["msg"].replace("Input should", "must").removeprefix("Value error, ")
    return f"{where}, key {key!r}: {fault['input']!r}: {rule}"


def _section_in(annotation: Any) -> type[Section] | None:
    if inner := get_args(annotation):
        return next(filter(None, map(_section_in, inner)), None)
    return annotation if isinstance(annotation, type) and issubclass(annotation, Section) else None


def _line_of(text: str, place: tuple[str | int, ...]) -> str:
    """Follow the keys down the file; tomllib does not keep their positions."""
    position = None
    for part, following in zip(place, (*place[1:], None), strict=True):
        if isinstance(part, str):
            pattern = re.compile(rf"""(?:^|[\[.{{,])[ \t]*["']?({re.escape(part)})["']?[ \t]*[=.\]]""", re.MULTILINE)
            found = list(pattern.finditer(text, position or 0))
            if found:
                position = found[min(following, len(found) - 1) if isinstance(following, int) else 0].start(1)
    return "" if position is None else f", line {text.count(chr(10), 0, position) + 1}"
