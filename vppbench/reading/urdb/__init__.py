"""Converts a rate of OpenEI's Utility Rate Database to a tariff's file."""

import math
import os
from collections.abc import Iterable

from vppbench.base.errors import InputError, Problems, as_path, did_you_mean
from vppbench.base.files import prepare_file, write_text
from vppbench.reading.urdb.conversion import DROPPABLE, Conversion
from vppbench.reading.urdb.rate import read_rate
from vppbench.tables.tomlfile import toml_text
from vppbench.tariffs.tariff import Tariff


def import_urdb(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    tier: int | str | None = None,
    drop: Iterable[str] = (),
    net_metering: bool = False,
    overwrite: bool = False,
) -> tuple[str, ...]:
    """Write a rate's JSON as a tariff, and return the warnings. A file that is there is kept, unless `overwrite`.

    `tier` is "last" or counts from 1: tiers that cannot be stated are billed on the line of that one. `drop` names what
    is to be left out.
    """
    source, target = as_path(source, "source"), as_path(target, "target")
    if tier not in (None, "last") and not (str(tier).isdecimal() and int(str(tier)) > 0):
        raise InputError(f"tier: {tier!r}: must be 'last', or a number from 1")
    rate = read_rate(source)
    dropped = {
        name.strip().lower() for names in ([drop] if isinstance(drop, str) else drop) for name in names.split(",")
    }
    known = [*DROPPABLE, *rate.unknown]
    Problems(
        f"drop: {name!r} is not one of the choices{did_you_mean(name, known)}"
        for name in sorted(dropped - {"", *known})
    ).raise_any()
    conversion = Conversion(source, rate, None if tier is None else math.inf if tier == "last" else int(tier), dropped)
    keys = conversion.tariff(net_metering)
    Tariff.of(keys)
    if target.exists() and not overwrite:
        raise InputError(f"{target}: already exists; choose another name, or replace it with --force")
    if target.name.lower() == "case.toml":
        raise InputError(f"{target}: is the name of a case's own file; choose another")
    prepare_file(target, ".toml")
    remarks = [f"From OpenEI's Utility Rate Database, rate {rate.label}", *conversion.warnings]
    write_text(target, "".join(f"# {ascii(remark)[1:-1]}\n" for remark in remarks) + toml_text(keys))
    return tuple(f"{source}: {warning}" for warning in conversion.warnings)
