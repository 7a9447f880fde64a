"""The keys of a grid's TOML file."""

from typing import Annotated, Literal

from pydantic import Field

from vppbench.base.settings import (
    ClustererName,
    FeatureSet,
    Formulation,
    KMedoidsBackend,
    Method,
    Normalization,
    SolverChoice,
)
from vppbench.bench.cell import Peer, Probe
from vppbench.tables.quantities import GIGABYTES, MONEY, SECONDS, SHARE
from vppbench.tables.tomlfile import Section, with_unit

Count = Annotated[int, Field(ge=1, le=10_000)]
Share = Annotated[float, with_unit(SHARE)]
Money = Annotated[float, with_unit(MONEY)]


class InstanceSection(Section):
    """A case folder, or the options of `generate`. `methods` picks some of the grid's methods by name."""

    name: str | None = None
    case: str | None = None
    periods: int | None = None
    generators: int | None = None
    normalize: Normalization | None = None
    shared_profile: bool | None = None
    spread: Share | None = None
    gap: Share | None = None
    gap_abs: Money | None = None
    methods: list[str] | None = None


class MethodSection(Section):
    """Other methods are measured against each `reference`; with none named, against full scale."""

    name: str | None = None
    method: Literal[Method, Peer, Probe] = "tsa"
    reference: bool | None = None
    repeats: Count | None = None
    typical_days: Count = 12
    gap: Share | None = None
    gap_abs: Money | None = None
    max_iterations: int | None = None
    formulation: Formulation | None = None
    clusterer: ClustererName | None = None
    features: FeatureSet | None = None
    k0: int | None = None
    alpha: float | None = None
    kmedoids_backend: KMedoidsBackend | None = None


class GridFile(Section):
    title: str | None = None
    seeds: Annotated[list[int], Field(min_length=1)] = Field(default_factory=lambda: [0])
    repeats: Count = 1
    once_beyond: Annotated[float, Field(ge=0), with_unit(SECONDS)] | None = None
    solver: SolverChoice = "auto"
    threads: int | None = None
    gap: Share | None = None
    gap_abs: Money | None = None
    time_limit: Annotated[float, with_unit(SECONDS)] | None = None
    memory_limit_gb: Annotated[float, Field(gt=0), with_unit(GIGABYTES)] | None = None
    instances: Annotated[list[InstanceSection], Field(min_length=1)]
    methods: Annotated[list[MethodSection], Field(min_length=1)]
