"""Each slip is named by its column, in any currency, and a sound case draws no warning."""

import re
from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np
import pytest

import vppbench
from tests.conftest import GENERATORS, RELEASED_SITE_MARKET, ROOT
from vppbench import Case, Generator, Market, Recipe, Storage
from vppbench.results.case_warnings import case_warnings
from vppbench.units.kinds import KINDS, SETTING_MEASURES, measure_named

NAMES = dict.fromkeys([*(key for kind in KINDS for key in kind.columns()), *SETTING_MEASURES])
MONEY = [name for name in NAMES if (measure := measure_named(name)) and measure.dimension == "money"]
RATES = {"EUR": 1, "KWD": 0.33, "SEK": 11, "JPY": 160, "IDR": 17_000}


@cache
def example(name, currency="EUR"):
    case, rate = vppbench.load_case(ROOT / "vppbench" / "case" / "examples" / name), RATES[currency]
    if name == "site":  # with its tariff in columns, which can be changed one by one
        case = replace(case, markets=[replace(case.markets[0], tariff=None, buy_fee=125, demand_charge=11_000)])

    def exchanged(one):
        return {key: rate * value for key in MONEY if isinstance(value := getattr(one, key, None), float)}

    tables = {
        key: [replace(u, **exchanged(u)) for u in getattr(case, key)] for key in ("generators", "storage", "markets")
    }
    prices = {name: rate * series for name, series in case.prices.items()}
    return replace(case, currency=currency, prices=prices, **tables, **exchanged(case))


def changed(case, table, **factors):
    def scaled(one):
        return {key: getattr(one, key) * factor for key, factor in factors.items() if getattr(one, key)}

    return replace(
        case, **({table: [replace(u, **scaled(u)) for u in getattr(case, table)]} if table else scaled(case))
    )


@pytest.mark.parametrize("currency", RATES)
@pytest.mark.parametrize("name", ["site", "merchant", "island"])
def test_no_example_draws_a_warning_in_any_currency(name, currency):
    assert case_warnings(example(name, currency)) == ()
    assert case_warnings(replace(example(name, currency), currency="EUR")) == ()


@pytest.mark.parametrize("periods", [24, 500, 8760, 87_600])
def test_no_paper_instance_draws_one(periods):
    for more in ({}, {"normalize": "clip", "spread": 0.5}, {"generators": 3}):
        warnings = case_warnings(vppbench.generate(Recipe(periods=periods, **{"generators": 20} | more)))
        assert warnings == ()


@pytest.mark.parametrize("currency", ["EUR", "JPY", "IDR"])
@pytest.mark.parametrize("factor", [1e-3, 1e3])
@pytest.mark.parametrize(
    ("name", "table", "column"),
    [
        *(("site", "generators", column) for column in ("investment_cost", "fixed_cost")),
        *(("site", "storage", column) for column in ("power_cost", "energy_cost", "operating_cost")),
        *(("site", "markets", column) for column in ("buy_fee", "sell_fee", "demand_charge")),
        *(("merchant", "storage", column) for column in ("power_cost", "energy_cost", "fixed_cost")),
        *(("island", "generators", column) for column in ("investment_cost", "operating_cost")),
        ("merchant", None, "co2_price"),
    ],
)
def test_money_that_is_a_thousand_times_off(name, table, column, factor, currency):
    warnings = case_warnings(changed(example(name, currency), table, **{column: factor}))
    (warning,) = [one for one in warnings if "off by 1000" in one]
    assert f"{column}: " in warning
    assert ("far below" if factor < 1 else "far above") in warning


def test_a_whole_case_that_is_typed_per_kw():
    case = changed(example("site"), "generators", investment_cost=1e-3, fixed_cost=1e-3, max_capacity=1e3)
    case = changed(case, "storage", power_cost=1e-3, energy_cost=1e-3, operating_cost=1e-3, min_capacity=1e3)
    case = changed(
        changed(case, "markets", buy_fee=1e-3, demand_charge=1e-3, import_limit=1e3), None, value_of_lost_load=1e-3
    )
    named = {
        warning.partition(":")[0].rpartition(" ")[2] for warning in case_warnings(case) if "off by 1000" in warning
    }
    assert named == {
        *("investment_cost", "fixed_cost", "power_cost", "energy_cost", "operating_cost", "buy_fee", "demand_charge"),
        *("max_capacity", "min_capacity", "import_limit", "value_of_lost_load"),
    }


def with_unit(case, table, **changes):
    return replace(case, **{table: [replace(getattr(case, table)[0], **changes), *getattr(case, table)[1:]]})


@pytest.mark.parametrize("currency", ["EUR", "JPY"])
@pytest.mark.parametrize(
    ("name", "table", "changes", "warning"),
    [
        ("site", "generators", {"lifetime": None}, "'roof', investment_cost: .* without a lifetime it is paid every"),
        ("site", "storage", {"lifetime": None}, "'battery', energy_cost: .* looks like a purchase price"),
        ("merchant", "generators", {"lifetime": None}, "'solar park', investment_cost: .* a purchase price"),
        ("merchant", "storage", {"lifetime": None}, "'battery', energy_cost: .* a purchase price"),
        ("site", "generators", {"max_capacity": 400}, "max_capacity: 400 MW .* Then write '400 kW'"),
        ("site", "storage", {"max_energy": 200}, "max_energy: 200 MWh .* Then write '200 kWh'"),
        ("site", "markets", {"export_limit": 100}, "export_limit: 100 MW .* far beyond the case's peak"),
        ("merchant", "generators", {"max_capacity": 1e5}, "max_capacity: .* far beyond the largest connection"),
        ("merchant", "markets", {"import_limit": 4e4}, "import_limit: .* far beyond all units together"),
        ("site", "markets", {"emissions": 350}, "emissions: 350 t/MWh .* Then write '350 g/kWh'"),
        ("site", "generators", {"profile": None}, "'roof', profile: is blank, .* named as sun or wind"),
        ("island", "generators", {"profile": None}, "'wind farm', profile: is blank"),
    ],
)
def test_other_slips(name, table, changes, warning, currency):
    (found,) = case_warnings(with_unit(example(name, currency), table, **changes))
    assert re.search(warning, found), found


def test_a_series_of_prices_or_emissions_in_another_unit():
    case = example("merchant")
    (warning,) = case_warnings(replace(case, prices={**case.prices, "gas": case.prices["gas"] / 1000}))
    assert "'gas engine', fuel: the series 'gas'" in warning
    grams = with_unit(
        replace(case, prices={**case.prices, "mix": np.full(case.steps, 380.0)}), "markets", emissions="mix"
    )
    assert "emissions: the series 'mix', with a mean of 380 t/MWh" in case_warnings(grams)[0]


@pytest.mark.parametrize("name", ["Windsor", "roof CHP", "solar gas hybrid", "diesel"])
def test_a_name_that_only_sounds_like_the_weather(name):
    assert case_warnings(Case(demand=[1.0], value_of_lost_load=3000, generators=[Generator(name, 6e4, 80)])) == ()


def test_cheap_stores_of_fuel_and_heat_are_no_slip():
    stores = [Storage("cavern", 75_000, 150, 45_000, None, 0.68, 0.55, max_energy=3000), Storage("tank", 320, 85)]
    assert case_warnings(Case(demand=[1.0], markets=[Market("grid", 90)], storage=stores)) == ()


@pytest.mark.parametrize("command", ["check", "solve", "tsa", "benders", "interior", "full-scale"])
def test_every_method_gives_all_of_the_cases_warnings_once(folder, cli, command):
    storage, markets = (
        "name,power_cost,energy_cost\nbattery,20,30000\n",
        "name,buy_price,sell_price,export_limit\nm,50,60,1\n",
    )
    place = folder(timeseries="demand,spare\n1,0\n2,0\n", storage=storage, markets=markets)
    outcome = cli(command, place, "--json")
    assert outcome.json["warnings"] == list(vppbench.check(vppbench.load_case(place)).warnings)
    for words in ("the columns 'spare'", "power_cost: 20 EUR/MW", "net selling price is above"):
        assert (" ".join(outcome.json["warnings"]).count(words), outcome.err.count(words)) == (1, 1)


def test_check_shows_costs_and_sizes_in_the_pages_units(cli):
    vppbench.write_example("site").with_name("markets.csv").write_text(RELEASED_SITE_MARKET)
    lines = [" ".join(line.split()) for line in cli("check", "site").out.splitlines()]
    for line in ("power cost, EUR/kW 200", "max capacity, kW 400", "buy fee, EUR/kWh 0.125", "emissions, g/kWh 350"):
        assert line in lines
    assert not [line for line in lines if "MW" in line]


def test_shedding_that_is_cheaper_than_a_demand_charge_and_the_value_that_stops_it():
    demand = np.where(np.arange(2976) == 300, 2.0, 1.0)
    markets = [Market("grid", 250, demand_charge=11_000)]
    case = Case(demand=demand, markets=markets, start=datetime(2025, 1, 1), step_hours=0.25, value_of_lost_load=44_200)
    result = vppbench.solve(case)
    enough = float(re.search(r"cheaper than its demand_charge.*value_of_lost_load = (\d+)", result.warnings[0])[1])
    assert (result.unserved_mwh, enough) == (pytest.approx(0.25), 45_000)
    mended = vppbench.solve(replace(case, value_of_lost_load=enough))
    assert (mended.unserved_mwh, mended.warnings, mended.baseline_cost) == (0, (), pytest.approx(744.25 * 250 + 22_000))
    assert case_warnings(replace(case, demand=np.ones(2976))) == ()  # there, all steps would have to shed


@pytest.mark.parametrize(("days", "warns"), [(92, True), (360, False)])
def test_a_return_from_a_season(days, warns):
    roof = Generator("engine", 1e6, 20, max_capacity=1, lifetime=20)
    case = Case(demand=np.ones(days), step_hours=24, generators=[roof], markets=[Market("m", 90)], discount_rate=0.05)
    for result in (vppbench.solve(case), vppbench.evaluate(case, {"engine": 0.5}).result):
        assert ["from only 92 days" in warning for warning in result.warnings] == [True] * warns


@pytest.mark.parametrize("seed", range(10))
def test_a_household_with_its_peaks_has_no_spikes_but_a_slipped_decimal_is_one(seed):
    random = np.random.default_rng(seed)
    demand = 2e-4 * random.lognormal(0, 0.7, 35_040) + 7e-3 * (random.random(35_040) < 0.004)
    case = Case(demand=demand, step_hours=0.25, markets=[Market("grid", 300)])
    assert case_warnings(case) == ()
    demand[[7, 900]] = 0.3, 0.2
    assert "spikes in 2 steps; the worst is 0.3 MW at step 8" in case_warnings(replace(case, demand=demand))[0]


@pytest.mark.parametrize(("zone", "ahead"), [("Europe/Berlin", 1), ("Australia/Brisbane", 10), (None, 10), (None, 0)])
def test_demand_that_is_negative_at_night_may_have_its_sign_turned(zone, ahead):
    net = 1 - 3 * np.maximum(np.sin((np.arange(96) + ahead - 6) * np.pi / 12), 0)
    case = Case(demand=net, markets=[Market("grid", 90)], start=datetime(2025, 1, 6), timezone=zone)
    assert case_warnings(case) == ()
    if zone or not ahead:
        assert "is its sign turned?" in case_warnings(replace(case, demand=-net))[0]


STORAGE = "name,power_cost,energy_cost\nbattery,20000,30000\n"


@pytest.mark.parametrize(
    ("name", "content", "key"),
    [
        ("storages.csv", STORAGE, "storage"),
        ("Storage (1).csv", STORAGE, "storage"),
        ("storage.csv.txt", STORAGE, "storage"),
        ("batteries.csv", STORAGE.replace("power_cost", "Power cost (EUR/kW)"), "storage"),
        ("market.csv", "", "markets"),
        ("tariff.tsv", "name\tbuy_price\ngrid\t90\n", "markets"),
        ("generators.xlsx", GENERATORS, "generators"),
        ("offer.csv", "name,capacity\ngas,1\n", None),
    ],
)
def test_a_table_that_the_case_passes_over_is_named(folder, name, content, key):
    place = folder(timeseries="demand\n1\n")
    (place / name).write_text(content)
    case = vppbench.load_case(place)
    if key:
        assert case.warnings == (
            f'{place / name}: is not used; to read it as the {key}, set {key} = "{name}" in case.toml',
        )
    else:
        assert (case.warnings, case.notes[-1]) == ((), f"{place}: not read: {name!r}")
