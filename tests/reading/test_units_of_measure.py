"""The units that files state, meter readings, and the warnings about what a series looks like."""

import numpy as np
import pytest

from tests.conftest import GENERATORS
from tests.tables.downloads import HOUR, read, read_profile, reading, rows, text, times, utc, values
from vppbench import InputError, load_case

ISO = "%Y-%m-%d %H:%M"
JULY = utc(2024, 7, 1)
HALVES = times(JULY, 4, HOUR / 2)


def with_header(folder, header, others=""):
    content = text(f"time,{header}{others}", [row + ",1" * others.count(",") for row in rows(HALVES, ISO)])
    return read(folder, content, f'column = "{header}"')


@pytest.mark.parametrize(
    ("header", "megawatts"),
    [
        ("Load (W)", 1e-6),
        ("Load [Wh]", 2e-6),
        ("Import (kWh/h)", 1e-3),
        ("Import (kWh/15min)", 4e-3),
        ("energy(kWh/hh)", 2e-3),
        ("Power in watts", 1e-6),
        ("Usage (kilowatt-hours)", 2e-3),
        ("load_kw_avg", 1e-3),
        ("UsageKWh", 2e-3),
        ("Bezug \uff08kWh\uff09", 2e-3),
        ("Roof 10 kW (Wh)", 2e-6),
        ("Last (Netz) [MWh] Original", 2),
        ("LoadMW", 1),
        *[(name, 1) for name in ("Zone W", "Load (North)", "Load (NW)", "WEST", "Gwent", "Load (GB)")],
    ],
)
def test_a_headers_unit(folder, header, megawatts):
    case = with_header(folder, header)
    assert (case.demand, case.warnings) == (pytest.approx(np.multiply(values(4), megawatts)), ())


def test_a_bare_w_is_a_guess_and_beside_an_e_it_is_west(folder):
    case = with_header(folder, "load_W")
    assert (case.demand[0], "is in W" in case.warnings[0]) == (pytest.approx(1e-4), True)
    assert with_header(folder, "load_W", ",load_E").demand[0] == 100


@pytest.mark.parametrize(
    "header", ["Load (kVA)", "Gas [m3]", "Heat (MMBtu)", "Load (kW/h)", "heat_GJ", "Load (\u4e07kW)", "Load (%)"]
)
def test_a_unit_that_is_not_understood_draws_a_warning(folder, header):
    assert "was read as MW, but" in with_header(folder, header).warnings[0]


def test_units_count_in_timeseries_too(folder):
    generators = GENERATORS + "roof,40000,0,,,sun\n"
    case = load_case(folder(generators=generators, timeseries="demand (W),sun (%)\n500,45\n"))
    assert (case.demand[0], case.profiles["sun"][0]) == pytest.approx((5e-4, 0.45))


@pytest.mark.parametrize(
    ("above", "below", "footer"),
    [
        ([], [",kWh"], []),
        (["Unit,kWh"], [], []),
        (["Einheit: kWh"], [], []),
        (["# demand in kWh, time in UTC"], [], []),
        (["All values are in kWh."], [], []),
        (["Site,Demand Units,Height", "here,kWh,3"], [], []),
        ([], [], ["", "demand: what was drawn (kWh)"]),
    ],
)
def test_a_unit_that_is_stated_around_the_data(folder, above, below, footer):
    case = read(folder, text(above, "time,demand", below, rows(HALVES, ISO), footer))
    assert (case.demand * 500, case.warnings) == (pytest.approx(values(4)), ())


def test_a_unit_that_is_only_mentioned_is_not_used_but_told(folder):
    case = read(folder, text("Contract (kW),12", "time,demand", rows(HALVES, ISO)))
    assert (case.demand.tolist(), "speaks of kW" in case.warnings[0]) == (values(4), True)


def test_a_column_of_units(folder):
    content = text("time,demand,UOM", rows(HALVES, ISO, ["1,kWh", "2,KWH", "3000,Wh", "8,kW"]))
    assert read(folder, content).demand * 1000 == pytest.approx([2, 4, 6, 8])
    with pytest.raises(InputError, match=r"'kWh', 'therms'.*`where`"):
        read(folder, text("time,demand,Unit", rows(HALVES, ISO, ["1,kWh", "2,kWh", "3,therms", "4,kWh"])))


def test_a_prices_unit_below_its_header_and_totals_below_its_rows(folder):
    prices = text("time,spot", ",ct/kWh", rows(HALVES, ISO), "Mittelwert,150")
    place = folder('[series.spot]\nfile = "p.csv"', p=prices, markets="name,sell_price,export_limit\nm,spot,1\n")
    assert load_case(place).prices["spot"] / 10 == pytest.approx(values(4))


def test_the_unit_of_a_files_energy_is_not_that_of_its_prices(folder):
    case = load_case(folder(timeseries="Unit: kWh\ndemand,spot\n500,80\n", markets="name,buy_price\nm,spot\n"))
    assert (case.demand[0], case.prices["spot"][0], "read as it stands" in case.warnings[0]) == (0.5, 80, True)


@pytest.mark.parametrize(
    ("header", "rated", "warns"),
    [
        ("solar (W)", '"1 kW"', False),
        ("solar (W)", "1000", False),
        ("solar (kW)", '"1MWp"', False),
        ("solar (Wh)", '"2 kW"', False),
        ("solar (W/m\xb2)", '"1000 W/m2"', False),
        ("solar (W/kWp)", None, False),
        ("solar", '"1 kW"', True),
        ("solar", '"1 MW"', True),
    ],
)
def test_rated_power(folder, header, rated, warns):
    case = read_profile(folder, text(f"time,{header}", rows(HALVES, ISO)), f"rated = {rated}" * bool(rated), HALVES)
    assert (case.profiles["solar"] * 1000, bool(case.warnings)) == (pytest.approx(values(4)), warns)


@pytest.mark.parametrize("rated", ['"4"', '"4 kWh"', '"0 kW"', '"4,500 kW"', "true"])
def test_rated_must_be_a_power(folder, rated):
    with pytest.raises(InputError, match=r"series\.solar\.rated.*must be a power"):
        read_profile(folder, "solar\n1\n", f"rated = {rated}", HALVES)


def test_output_a_little_below_0_is_0_and_more_is_refused(folder):
    case = read_profile(folder, text("time,solar", rows(HALVES, ISO, [-3, 0, 500, -1])), "rated = 1000", HALVES)
    assert (case.profiles["solar"].tolist(), "below 0 in 2 steps" in case.warnings[0]) == ([0, 0, 0.5, 0], True)
    with pytest.raises(InputError, match="must not be negative"):
        read_profile(folder, text("time,solar", rows(HALVES, ISO, [-100, 0, 500, 0])), "rated = 1000", HALVES)


def meter(readings):
    return text("time,demand (kWh)", rows(times(JULY, len(readings), HOUR / 4), ISO, readings))


def test_meter_readings(folder):
    content = meter(5000 + np.cumsum([0, *values(16)]))
    case = read(folder, content, "cumulative = true")
    assert reading(case) == (JULY, HOUR / 4, pytest.approx([value * 0.004 for value in values(16)]))
    assert "cumulative = true" in read(folder, content).warnings[0]
    assert read(folder, content, "cumulative = false").warnings == ()


def test_a_missing_reading_keeps_the_meters_total_and_a_reset_is_no_negative_demand(folder):
    for readings, message, counted in (
        ([10, "", 16, 17], "a reading is missing", [3, 3, 1]),
        ([10, 12, 1, 5], "reset", [2, 3, 4]),
    ):
        with pytest.raises(InputError, match=message):
            read(folder, meter(readings), "cumulative = true")
        assert read(folder, meter(readings), 'cumulative = true\nfill = "interpolate"').demand * 250 == pytest.approx(
            counted
        )


@pytest.mark.parametrize(("zone", "warns"), [("Europe/Rome", False), ("Australia/Sydney", True)])
def test_sun_that_peaks_at_night(folder, zone, warns):
    days = times(JULY, 72)
    sun = [max(0, round(np.sin((time.hour - 4.5) / 12 * np.pi), 3)) for time in days]
    case = read_profile(folder, text("time (UTC),solar", rows(days, ISO, sun)), "", days, f'timezone = "{zone}"')
    assert ["peaks at night" in warning for warning in case.warnings] == [True] * warns


@pytest.mark.parametrize(
    ("toml", "row", "price", "warning"),
    [
        ("", "b,$5000,\xa320,,,", "spot", "mixes currencies"),
        ("", "b,$5000,20,,,", "spot (EUR/MWh)", "mixes currencies"),
        ('currency = "GBP"', "b,5000,20,,,", "spot (\u20ac/MWh)", "mixes currencies"),
        ('currency = "AUD"', "b,$5000,20,,,", "spot ($/MWh)", None),
        ("", "b,5000,20,,50%,", "spot", "'50%': is no share, and was read as 0.5"),
    ],
)
def test_currencies_and_shares_that_do_not_belong(folder, toml, row, price, warning):
    files = {"timeseries": f"demand,{price}\n1,50\n", "markets": "name,buy_price\ngrid,spot\n"}
    warnings = load_case(folder(toml, f"{GENERATORS}{row}\n", **files)).warnings
    assert [warning in own for own in warnings] == [True] * bool(warning)
