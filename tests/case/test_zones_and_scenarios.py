"""Reading and writing zones, lines, targets, scenarios and risk."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import vppbench
from tests.methods.test_planning import WEATHER, region
from tests.random_cases import planning_case
from vppbench import Case, Generator, InputError, Line, Risk, Scenario, Targets

PLANTS = "name,investment_cost,operating_cost,profile,zone\ngas,60000,80,,north\npv,1,0,sun,W\n"
LINES = "name,from_zone,to_zone,existing_capacity\ntie,north,W,5\n"
ZONAL = "demand:north,Demand: W,sun\n1,2,0\n3,4,1\n"
HOURS = "time,demand,sun\n2024-01-01 00:00,1,0\n2024-01-01 01:00,2,1\n"
SOLAR = "name,investment_cost,operating_cost,profile\npv,1,0,sun\n"
DARK = '[[scenarios]]\nname = "usual"\n[[scenarios]]\nname = "dark"\n'


def refusal(path):
    with pytest.raises(InputError) as error:
        vppbench.load_case(path)
    return str(error.value)


def test_a_zones_demand_has_its_own_unit_and_a_zone_may_be_named_like_one(folder):
    toml = '[series."demand:isle (IE)"]\nfile = "meter.csv"\ncolumn = "kW"'
    files = {"timeseries": ZONAL.replace("north", "north [kW]"), "meter": "kW\n500\n700\n"}
    case = vppbench.load_case(folder(toml, PLANTS, lines=LINES, **files))
    by_zone = {zone: series.tolist() for zone, series in case.zone_demand.items()}
    assert by_zone == {"isle (IE)": [0.5, pytest.approx(0.7)], "north": [0.001, 0.003], "W": [2, 4]}
    assert case.demand == pytest.approx([2.501, 4.703])
    assert any("demand of 'isle (IE)'" in warning for warning in vppbench.check(case).warnings)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"generators": PLANTS.replace(",north", ",nroth")},
            "line 2, column 'zone': 'nroth': no demand, market, line or converter",
        ),
        ({"generators": PLANTS.replace(",north", ",")}, "is needed, as the case has zones"),
        ({"generators": SOLAR}, "the column 'zone' is needed"),
        ({"lines": LINES.replace("north,", "norh,")}, "nothing else is in this zone; did you mean 'north'?"),
        ({"lines": LINES.replace("north,", "norh,") + "other,W,norh,1\n"}, "nothing else is in this zone"),
        ({"lines": LINES.replace("north,", "W,")}, "a line joins two zones"),
        ({"lines": LINES.replace("existing", "max")}, "needs an investment_cost"),
        ({"lines": LINES.replace("existing_capacity", "efficiency")}, "at most 1"),
        ({"lines": LINES.replace("to_zone", "to")}, "'to_zone' is required"),
        ({"timeseries": HOURS}, "each zone's demand is a series 'demand:ZONE'"),
        ({"timeseries": ZONAL.replace("Demand: W", "demand:north (MW)")}, "the demand of one zone"),
    ],
)
def test_a_slip_in_the_zones_is_named(files, message, folder):
    assert message in refusal(folder(**{"generators": PLANTS, "lines": LINES, "timeseries": ZONAL} | files))


@pytest.mark.parametrize("spelt", ["SÜD OST", "su\u0308d ost", "süd\u00a0ost"])
def test_a_zone_is_the_same_in_any_case_spacing_or_unicode_form(spelt, folder):
    files = {"generators": PLANTS, "lines": LINES, "timeseries": ZONAL}
    files = {name: text.replace("north", "süd ost") for name, text in files.items()}
    case = vppbench.load_case(folder(**files))
    other = vppbench.load_case(folder(**files | {"lines": LINES.replace("north", spelt)}))
    assert (other.zones, other.fingerprint) == (["süd ost", "W"], case.fingerprint)
    with pytest.raises(InputError, match="is spelt 'süd ost' elsewhere"):
        replace(case, lines=[replace(case.lines[0], from_zone=spelt)])


def test_a_run_warns_of_demand_in_a_zone_that_nothing_names(folder, cli):
    case = folder("", PLANTS, lines=LINES, timeseries=ZONAL.replace("north", "nroth"))
    assert "zone 'nroth' has demand but no unit or line" in " ".join(cli("solve", case).err.split())


def test_a_format_1_case_with_zones_as_labels_or_other_lines_stays_as_it_was(folder):
    plain = "name,investment_cost,operating_cost,profile\ngas,60000,80,\npv,1,0,sun\n"
    labelled = vppbench.load_case(folder("", PLANTS, timeseries=HOURS, lines="name,bus0,bus1\nl,a,b\n"))
    assert labelled.fingerprint == vppbench.load_case(folder("", plain, timeseries=HOURS)).fingerprint
    assert sum("is not used" in warning for warning in labelled.warnings) == 2


@pytest.mark.parametrize(
    ("dark", "sun"),
    [
        ("Sun\n0.2\n0.4\n", [0.1, 0.2]),
        ("time;sun\n01.01.1991 00:00;0,2\n01.01.1991 01:00;0,4\n", [0.1, 0.2]),
        ("time,sun\n2023-12-31 23:00,1\n2024-01-01 00:00,0.2\n2024-01-01 01:00,0.4\n", [0.1, 0.2]),
        ("time,sun\n" + "".join(f"2024-01-01 0{i // 2}:{i % 2 * 3}0,0.{i}\n" for i in range(4)), [0.025, 0.125]),
    ],
)
def test_a_scenarios_file_replaces_columns_by_time_or_else_step_by_step(dark, sun, folder):
    toml = DARK + 'timeseries = "dark.csv"\nscale = { sun = 0.5 }\nprobability = 0.25'
    usual, future = vppbench.load_case(folder(toml, SOLAR, timeseries=HOURS, dark=dark)).futures
    assert (usual.probability, future.probability) == (0.75, 0.25)
    assert future.case.profiles["sun"] == pytest.approx(sun)
    assert (future.case.demand == usual.case.demand).all()


@pytest.mark.parametrize(
    ("toml", "dark", "message"),
    [
        (DARK + 'timeseries = "dark.csv"', "sun\n1\n", "has 1 steps of 1 h, and the case has 2"),
        (DARK + 'timeseries = "dark.csv"', "demand,snu\n1,1\n1,1\n", "no series 'snu'; did you mean 'sun'?"),
        (DARK + 'timeseries = "dark.csv"', "sun\n1\n-1\n", "dark.csv, line 3"),
        (DARK + 'timeseries = "gone.csv"', "", "gone.csv"),
        (DARK + "scale = { wind = 2 }", "", "scenario 'dark', scale: the case has no series 'wind'"),
        (DARK + "scale = { sun = 10 }", "", "scenario 'dark', series 'sun', step 2: 10: is too large"),
        (DARK + "probability = 1", "", "leaves nothing for those without one"),
        (DARK + "probability = 20", "", "key 'scenarios.2.probability'"),
        (DARK.replace("\n[", "\nprobability = 0.5\n[") + "probability = 0.4", "", "add up to 0.9"),
        (DARK.replace("dark", "usual"), "", "duplicate name"),
        (DARK + "scales = 1", "", "did you mean 'scale'?"),
        ('scenarios = "year"', "", 'must be "years"'),
        ('scenarios = "years"', "", "cover no whole calendar year"),
        ("[risk]\nalpha = 0.8\nweight = 0.5", "", "the case has none"),
        (DARK + "[risk]\nalpha = 95\nweight = 0.5", "", "line 7, key 'risk.alpha': 95: must be at least 0 and below 1"),
        ("[targets]\nunserved_share = 2", "", "write 20% as 0.2"),
        ("[targets]\nCO2 = 2", "", "did you mean 'co2'?"),
    ],
)
def test_a_slip_in_the_scenarios_or_targets_is_named(toml, dark, message, folder):
    assert message in refusal(folder(toml, SOLAR, timeseries=HOURS, dark=dark))


def test_no_output_replaces_a_scenarios_file(folder, cli):
    path = folder(DARK + 'timeseries = "dark.csv"', SOLAR, timeseries=HOURS, dark="sun\n0\n0\n")
    assert "the case reads this file" in cli("solve", path, "--dispatch", path / "dark.csv").err


def test_years_are_those_of_the_cases_zone_and_a_stub_is_left_out_with_a_warning():
    times = pd.date_range("2019-01-01", "2020-12-31 23:00", freq="h", tz="Europe/Berlin")
    case = Case(
        demand=pd.Series(1.0, times), generators=[Generator("g", 1, 1)], value_of_lost_load=9, scenarios="years"
    )
    assert [(future.name, future.case.steps) for future in case.futures] == [("2019", 8760), ("2020", 8784)]
    in_utc = replace(case, timezone=None)
    assert [(future.name, future.first_step) for future in in_utc.futures] == [("2019", 1), ("2020", 8761)]
    assert "only 1 h of 2018" in vppbench.check(in_utc).warnings[0]


@pytest.mark.parametrize("seed", range(1, 48, 2))
def test_a_case_that_is_written_reads_the_same(seed, tmp_path):
    case = planning_case(seed)
    assert vppbench.load_case(vppbench.write_case(case, tmp_path)).fingerprint == case.fingerprint


def test_awkward_names_survive_being_written(tmp_path):
    zones = ["=a (kW)", "MW", "Zürich, Ost"]
    case = Case(
        demand={zone: [1.0 + number] for number, zone in enumerate(zones)},
        profiles={"demand:x": [0.5]},
        generators=[Generator("g", 1, 1, profile="demand:x", zone=zones[0])],
        lines=[Line("l", *zones[:2], 1)],
        scenarios=[Scenario('a "b"\n', None, {"demand:=a (kW)": [7]}, {"demand:x": 0.5, "demand:MW": 2})],
        value_of_lost_load=9,
    )
    assert vppbench.load_case(vppbench.write_case(case, tmp_path)).fingerprint == case.fingerprint


def test_every_figure_changes_the_fingerprint():
    case = region(4, scenarios=WEATHER, discount_rate=0.1)
    (line,), (bright, dark), (solar, gas) = case.lines, WEATHER, case.generators
    changes = [{"lines": [replace(line, **{key: 0.5})]} for key in (*list(vars(line))[3:-3], "unit_size")]
    changes += [{"lines": [replace(line, lifetime=9, **{key: 1})]} for key in ("grant", "depreciation")]
    changes += [{"targets": Targets(**{key: value})} for key in vars(case.targets) for value in (0, 0.5)]
    changes += [{"risk": Risk(*pair)} for pair in ((0.5, 0.5), (0.5, 0.6), (0.6, 0.5))]
    changes += [{"scenarios": [bright, replace(dark, scale={"sun": 0.4})]}, {"scenarios": ()}, {}]
    changes += [{"scenarios": [replace(one, probability=None) for one in WEATHER]}]
    changes += [{"generators": [solar, replace(gas, zone="farm")]}]
    changes += [{"demand": dict(zip(("farm", "town"), case.zone_demand.values(), strict=True))}]
    assert len({replace(case, **change).fingerprint for change in changes}) == len(changes)


def test_zones_and_lines_may_be_frames_and_one_total_is_refused():
    case, times = region(4), pd.date_range("2030", periods=4, freq="h")
    lines = pd.DataFrame([vars(line) for line in case.lines]).replace(np.inf, np.nan)
    framed = replace(case, demand=pd.DataFrame(dict(case.zone_demand), times), lines=lines)
    assert (framed.fingerprint, framed.start.year) == (case.fingerprint, 2030)
    for changes in ({"demand": 2 * case.demand}, {"zone_demand": {}}):
        with pytest.raises(InputError, match="must be a dict by zone"):
            replace(case, **changes)
