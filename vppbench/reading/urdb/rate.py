"""A rate of OpenEI's Utility Rate Database, as its JSON has it. A field that is not listed here is not known."""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from vppbench.base.errors import InputError, TooLargeError, first_few
from vppbench.base.limits import MAX_TOML_BYTES
from vppbench.tables.encoding import read_utf8
from vppbench.tables.files import File

# Who may take the rate, where it is from, and remarks. None of them changes what one meter is billed.
_HARMLESS = """
    approved basicinformationcomments coincidentrateunit country demandcomments demandunits description eiaid enddate
    energycomments fixedchargeeaaddl is_default latest_update minchargeunits peakkwcapacityhistory peakkwcapacitymax
    peakkwcapacitymin peakkwhusagehistory peakkwhusagemax peakkwhusagemin phasewiring revisions sector servicetype
    sourceparent startdate supercedes supersedes uri usenetmetering voltagecategory voltagemaximum voltageminimum
    coincidentrateschedule coincidentschedule source
"""
HARMLESS = frozenset(_HARMLESS.split())

Figure = Annotated[float, Field(ge=-1e9, le=1e9)]
Period = Annotated[int, Field(ge=0)]
Schedule = Annotated[
    list[Annotated[list[Period], Field(min_length=24, max_length=24)]], Field(min_length=12, max_length=12)
]
"""A period for each month and hour."""
Monthly = Field(min_length=12, max_length=12)


class Step(BaseModel):
    """A tier. It ends at `max`, and its price per kWh or kW is its `rate` and its adjustment."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    rate: Figure | None = None
    adj: Figure | None = None
    max: Annotated[float, Field(ge=0)] | None = None
    sell: Figure | None = None
    unit: str | None = None

    @property
    def price(self) -> float:
        return (self.rate or 0.0) + (self.adj or 0.0)


Structure = list[Annotated[list[Step], Field(min_length=1)]]
"""The tiers of each period."""


class UtilityRate(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)

    label: str = ""
    name: str = ""
    utility: str = ""
    dgrules: str = ""
    energyratestructure: Structure = []
    energyweekdayschedule: Schedule | None = None
    energyweekendschedule: Schedule | None = None
    fueladjustmentsmonthly: Annotated[list[Figure], Monthly] = [0.0] * 12
    demandratestructure: Structure = []
    demandweekdayschedule: Schedule | None = None
    demandweekendschedule: Schedule | None = None
    demandrateunit: str = "kW"
    demandwindow: float = 0.0
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[Period], Monthly] | None = None
    flatdemandunit: str = "kW"
    lookbackpercent: Annotated[float, Field(ge=0, le=1)] = 0.0
    lookbackrange: Annotated[int, Field(ge=0, le=120)] = 0
    lookbackmonths: Annotated[list[bool], Monthly] = [False] * 12
    fixedchargefirstmeter: Figure = 0.0
    fixedchargeunits: str = "$/month"
    fixedmonthlycharge: Figure = 0.0
    demandratchetpercentage: list[float] = []
    demandreactivepowercharge: float = 0.0
    coincidentratestructure: Structure = []
    mincharge: float = 0.0
    minmonthlycharge: float = 0.0
    annualmincharge: float = 0.0
    energyattrs: Any = None
    demandattrs: Any = None
    fixedattrs: Any = None

    @field_validator("label", mode="before")
    @classmethod
    def _as_text(cls, label: object) -> str:
        return str(label)

    @property
    def unknown(self) -> list[str]:
        """The fields that it has a value in, and that are not known."""
        return [key for key, value in (self.model_extra or {}).items() if value and key not in HARMLESS]


def read_rate(path: Path) -> UtilityRate:
    """Bare, or as the only one of the API's `items`."""
    if len(File(path).read(MAX_TOML_BYTES + 1)) > MAX_TOML_BYTES:
        raise TooLargeError(f"{path}: is over {MAX_TOML_BYTES / 1e6:g} MB; download one rate, with getpage=LABEL")
    try:
        found = json.loads(read_utf8(File(path))[0])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None
    if isinstance(found, dict) and "error" in found:
        raise InputError(f"{path}: holds an error of the API, and no rate: {found['error']!r:.200}")
    rates = found.get("items", [found]) if isinstance(found, dict) else found
    if not isinstance(rates, list) or not rates or not all(isinstance(rate, dict) for rate in rates):
        raise InputError(f"{path}: holds no rate of the Utility Rate Database")
    if len(rates) > 1:
        labels = first_few([f"{rate.get('label')} ({rate.get('name')})" for rate in rates], 5)
        raise InputError(f"{path}: holds {len(rates):,} rates, {labels}; download one, with getpage=LABEL")
    try:
        rate = UtilityRate.model_validate(
            {key.lower(): value for key, value in rates[0].items() if value not in (None, [], "")}
        )
    except ValidationError as error:
        faults = [(".".join(map(str, fault["loc"])), fault["msg"]) for fault in error.errors()[:10]]
        raise InputError(*(f"{path}, field {field!r:.100}: {rule}" for field, rule in faults)) from None
    if not (rate.energyratestructure or rate.demandratestructure or rate.flatdemandstructure):
        raise InputError(f"{path}: has no prices of energy or demand; if it is from the API, ask for detail=full")
    return rate
