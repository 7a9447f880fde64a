"""Units in headers, cells and values. Each spelling must give the very case that bare figures give."""

import pandas as pd
import pytest

import vppbench
from tests.conftest import RELEASED_SITE_MARKET, ROOT
from vppbench import Case, InputError, Market, Storage, load_case
from vppbench.bench.grid import GridFile
from vppbench.tables.tomlfile import read_toml

SERIES = "time,demand,spot\n2025-01-01 00:00,1,50\n2025-01-01 01:00,2,70\n"
BARE = {
    "generators": {"investment_cost": 9e5, "operating_cost": 0, "lifetime": 20},
    "storage": {"power_cost": 2e5, "energy_cost": 3e5, "lifetime": 10},
    "markets": {"buy_price": "spot"},
}
# A table, a column, a figure and its unit, and the bare figure that these mean.
FIGURES = [
    ("generators", "investment_cost", 1050, "EUR/kW", 1_050_000),
    ("generators", "investment_cost", 1.05, "€/Wp", 1_050_000),
    ("generators", "investment_cost", 1.2, "M€/MW", 1_200_000),
    ("generators", "investment_cost", 980, "kEUR/MW", 980_000),
    ("generators", "investment_cost", 1050, "per kW", 1_050_000),
    ("generators", "fixed_cost", 18, "EUR/kW/year", 18_000),
    ("generators", "fixed_cost", 18, "EUR/(kW·a)", 18_000),
    ("generators", "fixed_cost", 1.5, "EUR/kW-month", 18_000),
    ("generators", "fixed_cost", 18, "EUR per kW and year", 18_000),
    ("generators", "operating_cost", -0.7, "ct/kWh", -7),
    ("generators", "fuel", 10, "EUR/GJ", 36),
    ("generators", "max_capacity", 400, "kWp", 0.4),
    ("generators", "min_capacity", 0.002, "GW", 2),
    ("generators", "existing_capacity", 7300, "W", 0.0073),
    ("generators", "emissions", 350, "gCO2e/kWh", 0.35),
    ("generators", "emissions", 410, "kg/MWh", 0.41),
    ("generators", "efficiency", 44, "%", 0.44),
    ("generators", "lifetime", 18, "months", 1.5),
    ("storage", "energy_cost", 330, "EUR/kWh", 330_000),
    ("storage", "max_energy", 200, "kWh", 0.2),
    ("storage", "hours", 90, "min", 1.5),
    ("storage", "standing_loss", 0.1, "%/h", 0.001),
    ("markets", "buy_fee", 12.5, "ct/kWh", 125),
    ("markets", "buy_fee", 0.29, "EUR/kWh", 290),
    ("markets", "sell_price", 5.5, "Rp./kWh", 55),
    ("markets", "import_limit", 200, "kW", 0.2),
    ("markets", "demand_charge", 11, "EUR/kW", 11_000),
    ("markets", "demand_charge", 11, "EUR/kW/month", 11_000),
]


def case_with(folder, table, column, header, cell, below=None, delimiter=",", toml=""):
    files = {}
    for name, bare in BARE.items():
        row = {"name": "x"} | {key: value for key, value in bare.items() if (name, key) != (table, column)}
        row |= {header: cell} if name == table else {}
        units = [[below if key == header else "" for key in row]] if below and name == table else []
        files[name] = "".join(delimiter.join(map(str, cells)) + "\n" for cells in (row, *units, row.values()))
    return folder(f"discount_rate = 0.05\n{toml}", timeseries=SERIES, **files)


@pytest.mark.parametrize(("table", "column", "figure", "unit", "bare"), FIGURES)
def test_a_unit_means_the_same_wherever_it_stands(folder, table, column, figure, unit, bare):
    plain = load_case(case_with(folder, table, column, column, bare))
    for spelling in (
        (f"{column} ({unit})", figure),
        (f"{column.replace('_', ' ').title()} [{unit}]", figure),
        (f"{column} in {unit}", figure),
        (column, f"{figure} {unit}"),
        (column, f"{figure}\xa0{unit}".replace(".", ",", "." in str(figure)), None, ";"),
        (column, figure, unit),
    ):
        case = load_case(case_with(folder, table, column, *spelling))
        assert (case.fingerprint, case.warnings) == (plain.fingerprint, ()), spelling


def test_a_cell_beats_its_header_and_a_percent_counts_once(folder):
    storage = "name,power_cost_eur_per_kw,energy_cost,charge_efficiency (%),max_capacity (kW),standing_loss (%/day)\n"
    storage += "a,20,€30/kWh,95%,2 MW,24%\nb,20 EUR/MW,EUR 30 per kWh,95,2,24\n"
    first, second = load_case(folder(timeseries=SERIES, storage=storage)).storage
    assert (first.power_cost, first.energy_cost, first.charge_efficiency, first.max_capacity) == (2e4, 3e4, 0.95, 2)
    assert (second.power_cost, second.energy_cost, second.charge_efficiency, second.max_capacity) == (
        20,
        3e4,
        0.95,
        0.002,
    )
    assert [(1 - one.standing_loss) ** 24 for one in (first, second)] == pytest.approx([0.76, 0.76])


@pytest.mark.parametrize(
    ("table", "column", "header", "cell", "message"),
    [
        ("storage", "power_cost", "power_cost (EUR/kWh)", 200, r"'EUR/kWh' is a unit of another kind.*1050 EUR/kW"),
        ("storage", "energy_cost", "energy_cost", "330 EUR/kW", r"line 2.*another kind.*330 EUR/kWh"),
        ("storage", "power_cost", "power_cost (EUR)", 200, "another kind"),
        ("storage", "power_cost", "power_cost", "20 EUR/kW/year", "paid once as there is a lifetime"),
        ("storage", "max_energy", "max_energy", "200 kW", "this is an energy"),
        ("storage", "max_capacity", "max_capacity (kVA)", 200, "'kVA' is no unit that is known"),
        ("storage", "max_capacity", "max_capacity", "200 horses", "must be a number, or blank; a unit may follow"),
        ("storage", "max_capacity", "max_capacity (kW)", "50%", "a share stands where a power belongs"),
        ("storage", "power_cost", "powercosts (EUR/kW)", 200, r"did you mean 'power_cost \(EUR/kW\)'"),
        ("markets", "buy_fee", "buy_fee", "12 kW", "line 2.*this is a price of energy"),
        ("markets", "demand_charge", "demand_charge", "130 EUR/kW/year", "each month's peak"),
        ("generators", "investment_cost", "investment_cost", '"1,050 EUR/kW"', "could be a decimal or thousands"),
    ],
)
def test_a_unit_of_the_wrong_kind_is_refused(folder, table, column, header, cell, message):
    with pytest.raises(InputError, match=message):
        load_case(case_with(folder, table, column, header, cell))


def test_a_name_that_looks_like_a_figure_is_still_a_series(folder):
    place = folder(timeseries="demand,15min\n1,50\n", markets="name,buy_price\ngrid,15min\n")
    assert load_case(place).markets[0].buy_price == "15min"


def test_the_unit_of_a_header_is_not_that_of_a_series_that_its_cell_names(folder):
    case = load_case(case_with(folder, "markets", "buy_price", "buy_price (ct/kWh)", "spot"))
    assert case.prices["spot"].tolist() == [50, 70]
    assert "the series 'spot' states no unit, and was read as it stands" in case.warnings[0]


def test_the_currency_is_the_one_that_the_figures_name_and_two_draw_a_warning(folder):
    francs = "markets", "buy_fee", "buy_fee", "0.1 CHF/kWh"
    assert load_case(case_with(folder, *francs)).currency == "CHF"
    for toml in ('currency = "EUR"', 'co2_price = "80 USD/t"'):
        assert "mixes currencies" in load_case(case_with(folder, *francs, toml=toml)).warnings[0]


TOML = """value_of_lost_load = {}
discount_rate = {}
co2_price = {}
step_hours = {}
targets = {{ co2 = {}, import_share = {} }}
risk = {{ alpha = {}, weight = {} }}
scenarios = [{{ name = "a", probability = {}, scale = {{ demand = {} }} }}, {{ name = "b" }}]
"""


def test_every_figure_of_case_toml_takes_its_unit(folder):
    place, cases = case_with(folder, "", "", "", ""), []
    typed = "10 EUR/kWh", "4,5 %", "8 ct/kg", "120 min", "1.2 kt/year", "20%", "80%", "50%", "25%", "110%"
    for figures in ((10_000, 0.045, 80, 2, 1200, 0.2, 0.8, 0.5, 0.25, 1.1), [f'"{text}"' for text in typed]):
        (place / "case.toml").write_text(TOML.format(*figures))
        cases.append(load_case(place))
    assert cases[0].fingerprint == cases[1].fingerprint


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ('co2_price = "80 EUR/MWh"', "line 2, key 'co2_price'.*another kind"),
        ('step_hours = "15 kW"', "this is a time"),
        ('discount_rate = "five"', "in quotes with a unit"),
        ('discount_rate = "120%"', "below 1"),
        ("discount_rate = 5%", 'as in "5%"'),
        ('co2_price = "1,050 EUR/t"', "could be a decimal or thousands"),
    ],
)
def test_a_bad_value_is_refused_by_line_and_key(folder, toml, message):
    with pytest.raises(InputError, match=message):
        load_case(folder(toml, timeseries=SERIES))


def test_a_grid_takes_units(tmp_path):
    text = 'gap = "1%"\ntime_limit = "2 min"\nmemory_limit_gb = "500 MB"\n[[instances]]\nspread = "20%"\n[[methods]]\n'
    (tmp_path / "grid.toml").write_text(text)
    grid = read_toml(tmp_path / "grid.toml", GridFile)
    assert (grid.gap, grid.time_limit, grid.memory_limit_gb, grid.instances[0].spread) == (0.01, 120, 0.5, 0.2)


def test_the_cells_of_a_series_take_units(folder):
    series = "demand,spot\n950 W,5 ct/kWh\n1.5 kW,-0.5 ct/kWh\n0,0\n"
    case = load_case(folder(timeseries=series, markets="name,buy_price\ngrid,spot\n"))
    assert (case.demand.tolist(), case.prices["spot"].tolist()) == (pytest.approx([0.00095, 0.0015, 0]), [50, -5, 0])
    for cells, message in (("1 kW\n2 kg\n", "line 3.*'kg' is no unit of what"), ("1 kW\n2\n", "line 3.*has no unit")):
        with pytest.raises(InputError, match=message):
            load_case(folder(timeseries=f"demand\n{cells}"))


def test_a_frame_of_units_takes_them_too():
    frame = pd.DataFrame({"name": ["b"], "power_cost (EUR/kW)": [20.0], "energy_cost": ["30 EUR/kWh"]})
    assert Case(demand=[1.0], markets=[Market("m", 90)], storage=frame).storage == (Storage("b", 2e4, 3e4),)


def test_a_plan_and_a_sweep_take_units(cli, tmp_path):
    site = ROOT / "tests" / "format2" / "site"
    (tmp_path / "plan.csv").write_text("name,capacity,energy (kWh)\nroof,100 kWp,\nbattery,0.02 MW,50\n")
    found = cli("evaluate", site, "--plan", "plan.csv", "--json").json
    assert (found["capacities"], found["storage"]["battery"]["energy"]) == ({"roof": 0.1}, pytest.approx(0.05))
    for plan in ("name,capacity,energy\nbattery,20 kWh,50 kWh\n", "name,capacity (kWh),energy (kWh)\nbattery,20,50\n"):
        (tmp_path / "plan.csv").write_text(plan)
        assert "this is a power" in cli("evaluate", site, "--plan", "plan.csv").err
    spellings = "energy_cost=2e5,4e5", "energy_cost=200 EUR/kWh,400 EUR/kWh", "energy_cost (EUR/kWh)=200,400"
    runs = [cli("sweep", site, "--vary", f"battery.{text}", "--json", "--threads", 1).json for text in spellings]
    assert runs[0] == runs[1] == runs[2]
    assert [run["values"] for run in runs[0]] == [{"battery.energy_cost": 2e5}, {"battery.energy_cost": 4e5}]
    assert "another kind" in cli("sweep", site, "--vary", "battery.energy_cost=200 EUR/kW").err
    slipped = cli("sweep", site, "--vary", "battery.energy_cost=200,400 EUR/kWh", "--threads", 1)
    assert "= 0.2 EUR/kWh: storage 'battery', energy_cost: 200 EUR/MWh looks off by 1000" in slipped.err


def test_the_released_site_example_keeps_its_fingerprint(tmp_path):
    vppbench.write_example(tmp_path).with_name("markets.csv").write_text(RELEASED_SITE_MARKET)
    assert load_case(tmp_path).fingerprint == "203ca26e3bf2e31527f4c6d9429d7a68"
