"""Markets, prices and the later columns, as they are read from files."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import vppbench
from tests.conftest import GENERATORS, ROOT
from tests.random_cases import trading_case
from vppbench import Case, Generator, InputError, Market, Storage, load_case

MARKET = "name,buy_price\ngrid,spot\n"
SECTION = '[series.spot]\nfile = "spot.csv"\ncolumn = "price"\n'


def table(header, values, start="2024-01-01", step="1h", zone=None):
    times = pd.date_range(start, periods=len(values), freq=step, tz=zone)
    return f"time,{header}\n" + "".join(f"{time:%Y-%m-%d %H:%M},{v}\n" for time, v in zip(times, values, strict=True))


def test_a_price_is_a_number_or_a_series_in_any_spelling(folder):
    markets = "Name;Buy Price;Sell Price;buy_fee;import_limit\nspot market;Spot;spot;1,5;2\ntariff;-€ 12,5;;;\n"
    case = load_case(folder(markets=markets, timeseries="demand,spot\n1,-5\n2,7\n"))
    assert case.markets == (Market("spot market", "Spot", "Spot", 1.5, import_limit=2), Market("tariff", -12.5))
    assert {name: series.tolist() for name, series in case.prices.items()} == {"Spot": [-5, 7]}


@pytest.mark.parametrize(
    ("header", "unit", "factor"),
    [
        *(("price" + stated, None, 1) for stated in ("", " [EUR/MWh]", " [€/MWh] Zone C", " ($/MWHr)")),
        *((f"price ({stated})", None, 1000) for stated in ("EUR/kWh", "$ / kWh", "CHF per kWh", "kWh")),
        *((f"price ({stated}/kWh)", None, 10) for stated in ("ct", "Cent", "c", "p", "Rp.", "øre", "¢", "c€", "€ct")),
        ("price (cents per kWh)", None, 10),
        ("Price (Ct/K Wh)", None, 10),
        ("price (USD/MMBtu)", None, 3.412142),
        ("price (p/therm)", None, 0.3412142),
        ("price", "p/kWh", 10),
        ("price (cents)", "ct/kWh", 10),
    ],
)
def test_a_price_becomes_money_per_mwh(folder, header, unit, factor):
    toml = SECTION + f'unit = "{unit}"' * bool(unit)
    case = load_case(folder(toml, markets=MARKET, timeseries="demand\n1\n1\n", spot=f"{header}\n-2\n3\n"))
    assert case.prices["spot"] == pytest.approx([-2 * factor, 3 * factor])


@pytest.mark.parametrize("spelt", ["-6.25", "(6.25)", "($6.25)", "6.25-", "\u22126.25"])
def test_a_negative_price_in_any_spelling(folder, spelt):
    assert load_case(folder(markets=MARKET, timeseries=f"demand,spot\n1,{spelt}\n1,3\n")).prices["spot"][0] == -6.25


def test_headers_convert_in_timeseries_too_and_check_gives_the_means(folder, cli):
    series = "demand,spot_ct_per_kwh,mix (gCO2eq/kWh),permit (EUR/t)\n1,5,400,70\n1,7,200,90\n"
    markets = "name,buy_price,emissions\ngrid,spot_ct_per_kwh,mix\n"
    found = cli("check", folder('co2_price = "permit"', markets=markets, timeseries=series), "--json").json
    assert found["mean_price"] == {"spot_ct_per_kwh": 60, "permit": 80}
    assert found["mean_emissions"] == {"mix": pytest.approx(0.3)}


@pytest.mark.parametrize(
    ("demand", "spot", "expected"),
    [
        (table("demand", [1] * 6, "2024-01-01 00:30", "15min"), table("price", [10, 20]), [10, 10, 20, 20, 20, 20]),
        (table("demand", [1, 1]), table("price", range(8), step="15min"), [1.5, 5.5]),
        (table("demand", [1, 1], step="3h"), table("price", [3, 6, 9], step="2h"), [4, 8]),
    ],
)
def test_a_coarser_price_is_repeated_and_a_finer_one_averaged(folder, demand, spot, expected):
    assert load_case(folder(SECTION, markets=MARKET, timeseries=demand, spot=spot)).prices["spot"].tolist() == expected


@pytest.mark.parametrize(
    ("start", "step", "hours"), [("2024-03-30", "D", [24, 23, 24]), ("2024-02-01", "MS", [696, 743, 720])]
)
def test_a_price_for_each_local_day_or_month_holds_for_all_of_it(folder, start, step, hours):
    demand, spot = (
        table("demand", [1] * sum(hours), start, zone="Europe/Berlin"),
        table("price", [5, 6, 7], start, step),
    )
    case = load_case(folder('timezone = "Europe/Berlin"\n' + SECTION, markets=MARKET, timeseries=demand, spot=spot))
    assert case.prices["spot"].tolist() == np.repeat([5, 6, 7], hours).tolist()


def test_a_merchant_needs_no_demand_no_generators_and_no_value_of_lost_load(tmp_path, cli):
    (tmp_path / "case.toml").write_text('investment_cost_per = "horizon"\n')
    (tmp_path / "markets.csv").write_text("name,buy_price,sell_price,export_limit\ngrid,spot,spot,2\n")
    (tmp_path / "storage.csv").write_text("name,power_cost,energy_cost\nbattery,10,20\n")
    (tmp_path / "timeseries.csv").write_text("spot\n-10\n90\n")
    outcome = cli("solve", tmp_path)
    assert "This plan earns 140.0 EUR, and none earns more than 140.0" in outcome.out
    assert "Warning" not in outcome.err
    assert cli("verify", "results/runs").code == cli("report", "results/runs").code == 0


STEPS = "demand,spot\n1,20\n2,60\n"
STORE = "name,power_cost,energy_cost,"


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (
            {"markets": "name,buy_price\ngrid,spt\n"},
            "line 2, column 'buy_price': 'spt': is not a number, and no series",
        ),
        ({"generators": "name,investment_cost,operating_cost,fuel\ng,1,1,spt\n"}, "did you mean 'spot'?"),
        ({"generators": "name,investment_cost,operating_cost,fuel,efficiency\ng,1,1,coal,0.4\n"}, "no series has"),
        ({"toml": 'co2_price = "permit"'}, "key 'co2_price': 'permit': is not a number, and no series"),
        ({"toml": "co2_price = -5"}, "at least 0"),
        ({"storage": STORE + "lifetime\ns,1,1,15\n"}, "column 'lifetime': '15': needs a discount_rate"),
        ({"toml": "discount_rate = 5"}, "write 5% as 0.05"),
        ({"markets": "name,buy_price,demand_charge\ngrid,50,9\n"}, "'9': is paid by calendar month, and the case's"),
        ({"markets": "name,sell_price\ngrid,5000\n"}, "profit has no end"),
        ({"markets": "name,import_limit\ngrid,5\n"}, "neither a buy_price nor a sell_price"),
        ({"markets": "name,buy_price,export_limit\ngrid,5,-1\n"}, "must not be negative"),
        ({"markets": "name,buy_price,sell_prize\ngrid,5,spot\n"}, "did you mean 'sell_price'?"),
        ({"markets": "name,buy_price\ngrid,inf\n"}, "finite"),
        ({"markets": "name,buy_price\ngrid,demand\n"}, "no series has this name"),
        ({"markets": MARKET, "timeseries": "demnad,spot\n1,1\n"}, "no series is named 'demand'; did you mean"),
        ({"markets": MARKET, "timeseries": "demand,spot\n1,1\n1,\n1,1\n"}, "a gap"),
        ({"markets": MARKET, "timeseries": "demand,spot (cents)\n1,1\n"}, "only half of a unit"),
        ({"markets": MARKET, "toml": SECTION + 'unit = "MW"', "spot": "price\n1\n2\n"}, "must be a unit of price"),
        ({"markets": MARKET, "generators": GENERATORS + "w,1,1,,,spot\n"}, "both as a profile and as a price"),
        ({"storage": STORE + "min_level\ns,1,1,20\n"}, "write 10% as 0.1"),
        ({"storage": STORE + "standing_loss\ns,1,1,1\n"}, "below 1"),
        ({"storage": STORE + "hours,existing_capacity,existing_energy\ns,1,1,2,1,3\n"}, "hours x existing_capacity"),
    ],
)
def test_bad_input_exits_2_with_its_cause(folder, cli, files, cause):
    place = folder(**{"timeseries": STEPS} | files)
    for command in ("check", "solve"):
        outcome = cli(command, place)
        assert (outcome.code, cause in outcome.err) == (2, True), outcome


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"markets": "name,buy_price,sell_price,export_limit\ng,spot,50,2\n"}, "1 of 2 steps, first step 1"),
        ({"markets": "name,buy_price,sell_price,export_limit\ng,spot,50,2\n"}, "revenue of at most 60.00 EUR"),
        ({"markets": "name,buy_price,sell_price\ng,spot,50\n"}, "at most 30.00 EUR for each MW exported"),
        ({"markets": MARKET, "timeseries": "load,spot\n1,20\n"}, "has no demand; if that is among 'load'"),
        ({"markets": MARKET, "timeseries": "demand,spot (EUR/Nm3)\n1,20\n"}, "not a unit that is known"),
        (
            {
                "toml": "step_hours = 1",
                "markets": "name,buy_price,demand_charge\ng,50,9\n",
                "timeseries": table("demand", [1, 2, 3, 4], step="15min"),
            },
            "lowers the peaks",
        ),
    ],
)
def test_what_is_left_out_draws_a_warning_in_every_run(folder, cli, files, warning):
    place = folder(**{"timeseries": STEPS} | files)
    for command in ("check", "solve"):
        outcome = cli(command, place)
        assert (outcome.code, warning in outcome.err) == (0, True), outcome


def test_a_case_in_memory_is_held_to_the_same_rules():
    with pytest.raises(InputError) as refusal:
        Case(
            demand=np.ones(2),
            generators=[Generator("g", 1, 1, fuel="gas", lifetime=20)],
            markets=[Market("m", 1, demand_charge=5, emissions="mix", import_limit=9)],
            prices={"mix": np.array([1, -1]), "short": np.ones(1)},
            timezone="Mars",
        )
    causes = ("value_of_lost_load", "no series", "discount_rate", "no time stamps", "negative", "shape", "Mars")
    assert all(cause in problem for cause, problem in zip(causes, refusal.value.problems, strict=True))


@pytest.mark.parametrize("seed", range(24))
def test_a_written_case_reads_back_whole(seed, tmp_path):
    case = trading_case(seed, seed % 3)
    assert load_case(vppbench.write_case(case, tmp_path)).fingerprint == case.fingerprint


@pytest.mark.parametrize("name", ["tariff (ct/kWh)", "2024", "time", "=1", "1,5", "n/a"])
def test_a_price_of_any_name_is_written_as_it_is_meant(name, tmp_path):
    case = Case(markets=[Market("m", name)], prices={name: np.array([3.0, 4.0])})
    assert load_case(vppbench.write_case(case, tmp_path)).fingerprint == case.fingerprint


def test_fingerprints_of_format_1_stand(folder):
    """As release 0.1.0 gave them. There, a `fuel` column of words was a label."""
    assert load_case(ROOT / "configs" / "example").fingerprint == "333732ce15c0852c143c5a76a918a6b9"
    assert load_case(ROOT / "configs" / "example-battery").fingerprint == "b6d928115fdd29c1b4012838e0057c0e"
    labelled = "name,investment_cost,operating_cost,fuel,fuel type,profile\na,1,2,coal,hard,\nb,3,4,Wind,,wind\n"
    case = load_case(folder('timezone = "Asia/Tokyo"', labelled, timeseries="demand,wind\n1,1\n"))
    assert case.fingerprint == "9f4a720bdf4aa32d5474f50a9f1c35ad"
    assert any("'fuel' is not used" in warning for warning in case.warnings)


def test_every_figure_that_decides_the_optimum_changes_the_fingerprint():
    case = Case(
        demand=np.ones(3),
        generators=[Generator("g", 1, 1, lifetime=9)],
        storage=[Storage("s", 1, 1)],
        markets=[Market("m", "p", demand_charge=1)],
        prices={"p": np.arange(3), "q": np.arange(3) + 1},
        value_of_lost_load=9,
        discount_rate=0.1,
        start=pd.Timestamp("2024-01-31 22:00").to_pydatetime(),
    )
    variants = [case, *(replace(case, **{key: 0.5}) for key in ("co2_price", "discount_rate"))]
    variants += [replace(case, timezone="UTC+1"), replace(case, markets=[Market("m", "q", demand_charge=1)])]
    for key in ("generators", "storage", "markets"):
        (unit,) = getattr(case, key)
        numbers = set(vars(unit)) - {"name", "profile", "zone", "tariff", "grant", "depreciation", "degradation"}
        variants += [replace(case, **{key: [replace(unit, **{field: 0.5})]}) for field in numbers]
    for bought in ({"grant": 0.5}, {"depreciation": 5}, {"degradation": 0.5}):
        variants.append(replace(case, generators=[replace(case.generators[0], **bought)]))
    variants += [replace(case, finance=vppbench.Finance(**{key: 0.5})) for key in ("escalation", "tax_rate")]
    limits = ({"g": 1}, 1), ({"g": 1}, 2), ({"g": 2}, 1), ({"s": 1}, 1), ({"s.energy": 1}, 1)
    variants += [replace(case, budget=0), *(replace(case, limits=[vppbench.SizeLimit(*one)]) for one in limits)]
    assert len({variant.fingerprint for variant in variants}) == len(variants)
    renamed = replace(case, markets=[Market("m", "r", demand_charge=1)], prices={"r": np.arange(3)})
    assert renamed.fingerprint == case.fingerprint
