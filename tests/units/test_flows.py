"""Random flows, which no kind of the package states, held to the written-out LP under every method."""

import math
from dataclasses import dataclass, replace
from functools import cache
from types import SimpleNamespace
from typing import Annotated

import numpy as np
import pytest

from tests.conftest import seeds
from tests.plain_model import optimum, typical_size
from tests.proofs import assert_proves
from tests.random_cases import planning_case, random_case, tolerance
from vppbench import InputError, Settings, Status
from vppbench.results.solve import run_method
from vppbench.tables.quantities import SHARE
from vppbench.units.columns import ColumnType
from vppbench.units.flows import NO_SIZE, PARTS, Limit, Peaks, Rate, Size
from vppbench.units.unit import Built, Labels


@cache
def drawn(seed, zones, steps, hours, power):
    """Sizes, the right sides and stocks of some rows after the zones', and flows among all rows."""
    random = np.random.default_rng([seed, 5])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    is_steady = seed % 3 == 0

    def figure(low, high):
        number, series = random.uniform(low, high), random.uniform(low, high, steps)
        return number if is_steady else pick(number, series)

    def limit():
        shape = pick(None, None, random.random(steps) * (random.random(steps) > 0.2))
        return SimpleNamespace(
            base=pick(0, 0.3) * power, size=pick(None, 0, 1, 2), per_size=pick(1, 0.4, 2), shape=shape
        )

    rows = [
        SimpleNamespace(
            side=pick(None, *(random.uniform(*ends, steps) * power for ends in ((0, 0.4), (-0.4, 0), (-0.3, 0.3)))),
            price=pick(0, 90, figure(0, 200)),
            stock=pick(None, limit()),
            kept=1 if is_steady else pick(1, 0.9),
        )
        for _ in range(pick(0, 0, 1, 1, 2))
    ]
    flows = []
    for _ in range(pick(1, 2, 4, 6)):
        entered = random.permutation(zones + len(rows))[: pick(1, 1, 2, 2, 3, 4)].tolist()
        enters = {row: pick(1, -1) * pick(1.0, figure(0.3, 2)) for row in entered}
        if len(enters) > 1 and max(enters) < zones:  # so that no loop makes energy
            enters[entered[0]] = -figure(1.05, 1.5) * sum(np.abs(enters[row]) for row in entered[1:])
        emissions = pick(0, 0, figure(0, 0.9))
        flows.append(SimpleNamespace(enters=enters, limit=limit(), cost=pick(0, figure(-30, 60)), emissions=emissions))
    sizes = [(pick(0, 1, 1, 1) * random.uniform(1, 20), pick(0.5, 2, 2, math.inf) * power) for _ in PARTS]
    return SimpleNamespace(sizes=sizes, rows=rows, flows=flows)


@dataclass(frozen=True)
class Anything(Built):
    seed: Annotated[float, ColumnType(SHARE)]
    power: Annotated[float, ColumnType(SHARE)]

    kind = table = result_key = "anything"
    labels = Labels("Anything", "anything")
    parts = PARTS

    def drawn(self, case, steps):
        return drawn(int(self.seed), len(case.zones), steps, case.step_hours, self.power)

    def state(self, model):
        spec, zones = self.drawn(model.conditions, model.conditions.steps), len(model.conditions.zones)
        costs = [(cost * model.conditions.cost_hours, 0.0, most) for cost, most in spec.sizes]
        sizes = [model.add_size(Size(*model.owner, part, *rule)) for part, rule in zip(PARTS, costs, strict=True)]

        def limit(of):
            plain = Limit(of.base, NO_SIZE if of.size is None else sizes[of.size], of.per_size)
            return plain if of.shape is None else plain._replace(shape=model.add_shape(of.shape))

        rows = [*range(zones), *(model.add_row() for _ in spec.rows)]
        for number, row in enumerate(spec.rows, zones):
            if row.side is not None:
                model.add_right_side(rows[number], row.side, f"fallback{number}", Rate.of(row.price))
            if row.stock:
                model.add_stock(f"stock{number}", rows[number], limit(row.stock), row.kept)
        for number, flow in enumerate(spec.flows):
            enters = {rows[row]: share for row, share in flow.enters.items()}
            model.add_flow(f"flow{number}", enters, limit(flow.limit), Rate.of(flow.cost), Rate.of(flow.emissions))

    @property
    def emits(self):
        return True

    def write_out(self, scenario):
        """The same in the plain model's terms."""
        model, case, steps = scenario.model, scenario.model.case, list(scenario.steps)
        spec, zones, hours = (
            self.drawn(case, len(steps)),
            [zone or scenario.only_zone for zone in case.zones],
            case.step_hours,
        )
        if not hasattr(model, "anything"):
            model.anything = [model.variable(cost * case.cost_hours, most) for cost, most in spec.sizes]

        def at(figure, i):
            return figure[i] if np.ndim(figure) else figure

        def limited(limit, i, price=0):
            column, share = model.variable(), 1 if limit.shape is None else limit.shape[i]
            size = [] if limit.size is None else [(model.anything[limit.size], -share * limit.per_size)]
            model.at_most.append(([(column, 1), *size], share * limit.base))
            scenario.running.append((column, price * hours * scenario.stretch))
            return column

        terms = [[[] for _ in steps] for _ in spec.rows]
        for flow in spec.flows:
            for i, t in enumerate(steps):
                emitted = at(flow.emissions, i)
                column = limited(flow.limit, i, at(flow.cost, i) + emitted * scenario.at(case.co2_price, t))
                scenario.counted["co2"].append((column, emitted * hours))
                for row, share in flow.enters.items():
                    balance = scenario.supply[zones[row], t] if row < len(zones) else terms[row - len(zones)][i]
                    balance.append((column, at(share, i)))
        for row, by_step in zip(spec.rows, terms, strict=True):
            levels = [limited(row.stock, i) for i in range(len(steps))] if row.stock else []
            for i, balance in enumerate(by_step):
                side = 0 if row.side is None else row.side[i]
                unmet = limited(SimpleNamespace(base=abs(side), size=None, shape=None), i, at(row.price, i))
                carried = [(levels[i], -1 / hours), (levels[i - 1], row.kept / hours)] if levels else []
                model.equal.append(([*balance, *carried, (unmet, np.sign(side))], side))


def with_anything(seed):
    """Every third case is one that `tsa` might bound."""
    case = random_case(seed, seed % 2 == 1) if seed % 3 == 0 else planning_case(seed)
    return replace(case, other_units=[Anything("it", seed, typical_size(case))])


@pytest.mark.parametrize("seed", sorted({*seeds(36, 90), 64, 114, 174, 456}))
def test_every_method_honours_a_flow_or_declines_the_case(listed, seed):
    listed(Anything)
    case = with_anything(seed)
    best, slack = optimum(case), tolerance(case) + 1e-7 * typical_size(case) * case.cost_hours * 100
    assert_proves(case, best, seed)
    for method, clusterer in [(name, "adaptive") for name in ("solve", "interior", "benders", "full-scale", "tsa")] + [
        ("tsa", "chronological"),
        ("tsa", "kmeans"),
    ]:
        settings = Settings(gap=1e-6, gap_abs=slack, solver="highs", threads=1, clusterer=clusterer)
        try:
            result = run_method(method, case, settings, is_timed_only=True)
        except InputError as refusal:
            declines = method in ("tsa", "benders") and any(
                words in str(refusal) for words in ("cannot bound", "no lower")
            )
            assert declines or not math.isfinite(best), (method, refusal)
            continue
        assert result.lower_bound - slack <= best <= result.upper_bound + slack, (method, clusterer)
        assert result.status is Status.CONVERGED, (method, clusterer)


@pytest.mark.parametrize(
    ("state", "rule"),
    [
        (lambda model: model.add_flow("f", {0: 0.5}, Limit(math.inf)), "only a plain source or sink"),
        (
            lambda model: model.add_flow("f", {0: -1.0}, Limit(0.0, 0, peaks=Peaks(np.zeros(1, int), 0.0))),
            "only a plain source may",
        ),
        (lambda model: model.add_flow("f", {0: 1.0}, Limit(1.0), emissions=Rate(-1.0)), "emissions must not"),
        (lambda model: model.add_flow("f", {0: 1.0}, Limit(-1.0)), "a limit must not"),
        (lambda model: model.add_shape(-np.ones(model.conditions.steps)), "a limit must not"),
        (lambda model: model.add_stock("s", 0, Limit(1.0), 1.0), "a row to itself"),
        (lambda model: model.add_stock("s", model.add_row(), Limit(1.0), 1.1), "a share from 0 to 1"),
        (lambda model: model.add_right_side(0, np.ones(model.conditions.steps), "f"), "is its demand"),
        (lambda model: [model.add_flow("f", {0: 1.0}, Limit(1.0)) for _ in range(2)], "has a flow 'f' too"),
    ],
)
def test_what_no_method_could_honour_cannot_be_stated(listed, monkeypatch, state, rule):
    listed(Anything)
    monkeypatch.setattr(Anything, "state", lambda self, model: state(model))
    with pytest.raises(InputError, match=f"anything 'it' cannot be modelled: .*{rule}"):
        run_method("solve", with_anything(0))
