"""Reads a TOML file into a pydantic model, with every problem named by line and key, and writes one."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from vppbench.base.errors import InputError, TooLargeError, did_you_mean
from vppbench.base.limits import MAX_TOML_BYTES, MAX_TOML_DEPTH
from vppbench.tables.encoding import read_utf8
from vppbench.tables.files import File
from vppbench.tables.quantities import Measure, figure_in

_SHOWN = 50
# Comments and the four kinds of text, closed or not, and then the signs that give a file its structure.
_TOKENS = re.compile(
    r'#.*|"""(?:[^"\\]|\\[\s\S]?|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.?)*+"?|'
    r"'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*'?|[\[\]{}.=,\n]"
)


class TomlSection(BaseModel):
    # Its validator is built when it is first needed, to keep the start quick.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True, defer_build=True)


def with_unit(measure: Measure) -> BeforeValidator:
    """Lets a number be given as a text with its unit. Any other text is left to the key's own rules."""

    def convert(value: object) -> object:
        figure = figure_in(value, measure) if isinstance(value, str) else None
        return value if figure is None else figure

    return BeforeValidator(convert)


Model = TypeVar("Model", bound=TomlSection)


def read_toml(path: Path, model: type[Model]) -> Model:
    if len(File(path).read(MAX_TOML_BYTES + 1)) > MAX_TOML_BYTES:
        raise TooLargeError(f"{path}: is over {MAX_TOML_BYTES / 1e6:g} MB, which is the limit for a TOML file")
    text = read_utf8(File(path))[0].decode()
    _require_shallow(path, text)
    try:
        return model.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        line = f": {text.split(chr(10))[int(at[1]) - 1].strip()[:100]!r}" if at else ""
        hint = '; text and units need straight quotes, as in "5%", paths forward slashes, and numbers a decimal point'
        raise InputError(f"{path}: is not valid TOML: {error}{line}{hint}") from None
    except ValidationError as error:
        raise _refusal(str(path), text, model, error) from None
    except ValueError as error:  # an integer of thousands of digits
        raise InputError(f"{path}: is not valid TOML: {str(error).partition(';')[0]}") from None


def read_keys(source: str, keys: dict[str, Any], model: type[Model]) -> Model:
    """As a program gives them."""
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        raise _refusal(source, "", model, error) from None


def toml_text(keys: Mapping[str, Any], head: str = "") -> str:
    """One table. A key whose value is None is left out, and a list of dicts follows as tables of its own."""
    lines, tables = [head] * bool(head), []
    for key, value in keys.items():
        if isinstance(value, list | tuple) and value and isinstance(value[0], dict):
            tables += [toml_text(one, f"[[{key}]]") for one in value]
        elif value is not None:
            lines.append(f"{key} = {toml_value(value)}")
    return "\n".join(["".join(f"{line}\n" for line in lines)] * bool(lines) + tables)


def toml_value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_value(key)} = {toml_value(one)}" for key, one in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _refusal(source: str, text: str, model: type[TomlSection], error: ValidationError) -> InputError:
    faults = error.errors()
    more = [f"{source}: and {len(faults) - _SHOWN:,} more"] * (len(faults) > _SHOWN)
    return InputError(*(_problem(source, text, model, fault) for fault in faults[:_SHOWN]), *more)


def _require_shallow(path: Path, text: str) -> None:
    """tomllib recurses into brackets, and takes quadratic time over a dotted key."""
    depth = dots = 0
    for token in _TOKENS.finditer(text):
        sign = token[0]
        if sign[0] not in "#\"'":
            depth = max(0, depth + (sign in "[{") - (sign in "]}"))
            dots = dots + 1 if sign == "." else 0
        if max(depth, dots + 1) > MAX_TOML_DEPTH:
            line, what = (
                text.count("\n", 0, token.start()) + 1,
                "a key has more parts" if dots else "brackets go deeper",
            )
            raise TooLargeError(f"{path}, line {line}: {what} than the limit of {MAX_TOML_DEPTH}")


def _problem(path: str, text: str, model: type[TomlSection], fault: Any) -> str:
    place = fault["loc"]
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in place)
    if fault["type"] == "missing":
        return f"{path}: the key {key!r} is required"
    where = f"{path}{_line_of(text, place)}"
    if fault["type"] == "extra_forbidden":
        for part in place[:-1]:
            if part in model.model_fields:
                model = _section_in(model.model_fields[part].annotation) or model
        return f"{where}: unknown key {key[:100]!r}{did_you_mean(place[-1][:100], model.model_fields)}"
    rule = fault["msg"].replace("Input should", "must").removeprefix("Value error, ")
    if fault["type"] == "float_type" and isinstance(fault["input"], str):
        rule = "must be a number without quotes, or one in quotes with a unit that is known"
    return f"{where}, key {key!r}: {_shown(fault['input'])}: {rule}"


def _shown(value: object) -> str:
    try:
        return f"{value!r:.100}"
    except ValueError:
        return "a number of thousands of digits"


def _section_in(annotation: Any) -> type[TomlSection] | None:
    if inner := get_args(annotation):
        return next(filter(None, map(_section_in, inner)), None)
    return annotation if isinstance(annotation, type) and issubclass(annotation, TomlSection) else None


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
