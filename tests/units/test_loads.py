"""Flexible loads: by hand, as charge points export them, and with what can be wrong in them."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import vppbench
from tests.plain_model import least_cost_of
from vppbench import Case, InputError, Load, Market, Scenario, Settings
from vppbench.model.fleet import Fleet
from vppbench.runs.audit import Audit

START = datetime(2025, 10, 25, 22, tzinfo=UTC)  # in Berlin, the hour from 02:00 comes twice in this night
EXACT = Settings(gap=1e-8)
SPOT = np.array([90.0, 50, 10, 30, 70, 20, 60, 80])


def at(hours):
    return START + timedelta(hours=hours)


def garage(*loads, **fields):
    fields = {"prices": {"spot": SPOT}, "markets": [Market("grid", "spot")], "value_of_lost_load": 1000} | fields
    return Case(loads=loads, start=START, **fields)


def served(case, name):
    return vppbench.dispatch_frame(case, vppbench.solve(case, EXACT))[f"served:{name}"].tolist()


def test_each_session_is_served_within_its_own_stay_and_not_from_a_pool():
    """Together they could take 4 MW in the third hour, but the second car has no use for more than 1 MWh."""
    case = garage(Load("cars", sessions=[(at(0.5), at(4), 5), (at(1), at(6), 1)], charger_power=2))
    assert served(case, "cars") == pytest.approx([0, 1, 3, 2, 0, 0, 0, 0], abs=1e-6)
    result = vppbench.solve(case, EXACT)
    assert result.unmanaged_cost == pytest.approx(1 * 90 + 3 * 50 + 2 * 10)
    assert result.loads["cars"] == pytest.approx(
        {"served_mwh": 6, "unserved_mwh": 0, "peak_mw": 3, "unmanaged_peak_mw": 3}, abs=1e-6
    )
    assert result.summary()["unmanaged"]["connection_mw"] == pytest.approx(3)


def test_what_a_stay_does_not_allow_and_what_the_series_do_not_cover_is_left_out_with_a_warning():
    sessions = [(at(0.5), at(2), 9), (at(-1), at(3), 1), (at(7), at(9), 2), (at(4), at(4), 1)]
    case = garage(Load("cars", sessions=sessions, charger_power=2))
    result = vppbench.solve(case, EXACT)
    assert (result.upper_bound, result.unserved_mwh) == pytest.approx((90 + 2 * 50, 0))
    assert "2 of 4 sessions, with 3 MWh, are left out, as the series do not cover" in result.warnings[0]
    assert "2 of 4 sessions ask for more than their stay allows" in result.warnings[1]
    assert "7 of 10 MWh" in result.warnings[1]


@pytest.mark.parametrize(
    ("delay", "advance", "step"), [(0, 0, 7), (1, 0, 7), (2, 0, 1), (3.9, 0, 2), (0, 1, 6), (0, 2, 5), (99, 99, 2)]
)
def test_demand_shifts_by_whole_steps_and_wraps_round(delay, advance, step):
    case = garage(Load("pumps", "pumps", delay, advance), profiles={"pumps": 5.0 * (np.arange(8) == 7)})
    assert served(case, "pumps") == pytest.approx(5.0 * (np.arange(8) == step), abs=1e-6)


def test_what_max_power_does_not_allow_is_lost_load_or_is_refused_where_none_may_be_lost():
    case = garage(Load("cars", sessions=[(at(0), at(2), 3), (at(1), at(3), 4)], max_power=2))
    result = vppbench.solve(case, EXACT)
    assert (result.unserved_mwh, result.lost_load_cost) == pytest.approx((1, 1000))
    assert result.unmanaged.unserved_mwh == pytest.approx(0.6 + 0.4)
    for call in (vppbench.solve, vppbench.bill):
        with pytest.raises(InputError, match="no plan can meet unserved_share = 0"):
            call(replace(case, value_of_lost_load=0))
    roomy = replace(case, value_of_lost_load=0, loads=[replace(case.loads[0], max_power=3)])
    assert vppbench.solve(roomy, EXACT).upper_bound == pytest.approx(90 + 3 * 50 + 3 * 10)


def test_the_unmanaged_cost_is_that_of_the_same_plan_with_the_load_as_demand():
    pumps, own = np.array([3.0, 0, 0, 1, 4, 0, 0, 2]), np.ones(8)
    scenarios = [Scenario("usual", 0.7), Scenario("wet", 0.3, scale={"pumps": 2, "spot": 1.5})]
    markets = [Market("grid", "spot", demand_charge=2000, import_limit=7)]
    battery = vppbench.Storage("battery", 9000, 4000, charge_efficiency=0.9)
    fields = {"markets": markets, "storage": [battery]}
    case = garage(Load("pumps", "pumps", 2, 1), demand=own, profiles={"pumps": pumps}, scenarios=scenarios, **fields)
    result = vppbench.solve(case, EXACT)
    wet = Scenario("wet", 0.3, {"demand": own + 2 * pumps}, {"spot": 1.5})
    rigid = garage(demand=own + pumps, scenarios=[scenarios[0], wet], **fields)
    assert result.upper_bound < result.unmanaged_cost == pytest.approx(least_cost_of(rigid, result))
    assert vppbench.evaluate(case, result, EXACT).result.unmanaged_cost == pytest.approx(result.unmanaged_cost)


@pytest.mark.parametrize(
    ("name", "moved", "rule"),
    [
        ("served_1", [0, 0, 0, -1, 1, 0, 0, 0], "charges outside its stay"),
        ("served_1", [0, 0, 1, -1, 0, 0, 0, 0], "beyond its charger's power"),
        ("served_2", [0, 0, -0.5, 0, 0, 0, 0, 0], "does not get its energy"),
    ],
)
def test_the_audit_holds_each_session_to_its_own_stay_power_and_energy(name, moved, rule):
    case = garage(Load("cars", sessions=[(at(0.5), at(4), 5), (at(1), at(6), 1)], charger_power=2))
    assert rule in str(audited(case, (name, "cars"), moved))


@pytest.mark.parametrize(
    ("moved", "rule"),
    [([0, -5, 5, 0, 0, 0, 0, 0], "too early or too late"), ([0, -1, 0, 0, 0, 0, 0, 0], "what it asks")],
)
def test_the_audit_holds_a_demand_to_its_delay(moved, rule):
    case = garage(Load("pumps", "pumps", 2), profiles={"pumps": 5.0 * (np.arange(8) == 7)})
    assert rule in str(audited(case, ("served_1", "pumps"), moved))


def audited(case, key, moved):
    result = vppbench.solve(case, EXACT)
    flows, power = result._dispatch.dispatches[0].flows, Fleet(case).scale.power
    assert not list(Audit(case, case.futures[0], result, flows, [], {}, power).failures(1e-7))
    return list(Audit(case, case.futures[0], result, flows | {key: flows[key] + moved}, [], {}, power).failures(1e-7))


def test_verify_fails_a_run_whose_figures_of_its_loads_were_changed(tmp_path):
    case = garage(Load("cars", sessions=[(at(0.5), at(4), 5)], charger_power=2))
    run = vppbench.load_run(vppbench.save_run(case, result := vppbench.solve(case), tmp_path))
    assert (run.result.loads, run.result.unmanaged) == (result.loads, result.unmanaged)
    for change, words in (
        ({"unmanaged": replace(result.unmanaged, cost=999.0)}, "with its loads unmanaged it costs"),
        ({"loads": {"cars": result.loads["cars"] | {"served_mwh": 6.0}}}, "the served_mwh of 'cars'"),
    ):
        assert words in vppbench.verify(replace(run, result=replace(run.result, **change)), case).failures[0]


CLEAN = "arrival,departure,energy\n2025-10-26T00:30+02:00,2025-10-26T03:15+01:00,0.0125\n"
CLEAN += "2025-10-26T02:40+02:00,2025-10-26T02:10+01:00,0.003\n"
EXPORTS = [
    "Ladepunkt;Beginn;Ende;Energie (kWh);Kosten\nB;26.10.2025 02:40;26.10.2025 02:10;3,0;1,20\n"
    "A;26.10.2025 00:30;26.10.2025 03:15;12,5;5,00\nC;26.10.2025 05:00;;;\n",
    "Charging report\n\nStation,Start Date,Start Time,End Date,End Time,Total kWh\n"
    "1,2025-10-26,00:30,2025-10-26,03:15,12.5\n2,2025-10-26,02:40,2025-10-26,02:10,3\nTotal,,,,,15.5\n",
    "Start Date,Start Time Zone,End Date,End Time Zone,Charging Time (hh:mm:ss),Energy (kWh),Start SOC\n"
    "10/26/2025 0:30,CEST,10/26/2025 3:15,CET,1:10:00,12.5,20%\n"
    "10/26/2025 2:40,CEST,10/26/2025 2:10,CET,0:30:00,3,9%\n",
    "connectionTime,doneChargingTime,disconnectTime,kWhDelivered\n"
    "2025-10-25T22:30:00Z,2025-10-25T23:40:00Z,2025-10-26T02:15:00Z,12.5\n"
    "2025-10-26T00:40:00Z,2025-10-26T01:10:00Z,2025-10-26T01:10:00Z,3\n",
    "UTCTransactionStart,UTCTransactionStop,TotalEnergy\n"
    "2025-10-25 22:30:00,2025-10-26 02:15:00,12.5 kWh\n2025-10-26 00:40:00,2025-10-26 01:10:00,3000 Wh\n",
    "plugin_time\tplugout_time\tenergy_Wh\n1761431400\t1761444900\t12500\n1761439200\t1761441000\t3000\n",
]
LOADS = "name,sessions,charger_power\ncars,sessions.csv,11 kW\n"
SERIES = "time,spot\n" + "".join(f"{at(hour):%Y-%m-%dT%H:%MZ},{price}\n" for hour, price in enumerate(SPOT))


@pytest.fixture
def depot(folder):
    def write(sessions=CLEAN, loads=LOADS, toml='timezone = "Europe/Berlin"', timeseries=SERIES):
        return folder(
            toml, markets="name,buy_price\ngrid,spot\n", timeseries=timeseries, loads=loads, sessions=sessions
        )

    return write


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_gives_the_case_that_a_clean_table_does(depot, export):
    assert vppbench.load_case(depot(export)).fingerprint == vppbench.load_case(depot()).fingerprint


def test_a_frame_a_list_and_a_written_case_have_the_same_sessions(depot, tmp_path):
    case = vppbench.load_case(path := depot())
    local = pd.DataFrame({"arrival": ["2025-10-26 00:30", "2025-10-26 02:40"], "energy (kWh)": [12.5, 3]})
    local["departure"] = pd.to_datetime(["2025-10-26 03:15", "2025-10-26 02:10"])
    rows = [(at(0.5), at(4.25), 0.0125), (at(2 + 40 / 60), at(3 + 10 / 60), 0.003)]
    assert replace(case, loads=[replace(case.loads[0], sessions=rows)]).fingerprint == case.fingerprint
    assert replace(case, loads=[replace(case.loads[0], sessions=path / "sessions.csv")]).fingerprint == case.fingerprint
    first = (replace(case, loads=[replace(case.loads[0], sessions=one[:1])]) for one in (local, rows))
    assert (
        len({vppbench.load_case(vppbench.write_case(one, tmp_path, overwrite=True)).fingerprint for one in first}) == 1
    )
    changes = [{"start": at(1)}, {"loads": [replace(case.loads[0], sessions=rows[:1])]}, {}]
    assert len({replace(case, **change).fingerprint for change in changes}) == 3


def test_a_series_in_kwh_is_a_load_in_mw(depot, tmp_path):
    series = "time,spot,pumps (kWh)\n2025-01-01 00:00,9,2500\n2025-01-01 00:15,5,0\n"
    case = vppbench.load_case(depot(loads="name,demand,delay\npumps,pumps,15 min\n", timeseries=series))
    assert (case.profiles["pumps"].tolist(), vppbench.check(case).loads) == ([10, 0], {"pumps": 2.5})
    assert vppbench.load_case(vppbench.write_case(case, tmp_path / "copy")).fingerprint == case.fingerprint


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"sessions": CLEAN.replace("T03:15+01", "T00:15+02")},
            "line 2, column 'departure': '2025-10-26T00:15+02:00': is before its arrival",
        ),
        ({"sessions": CLEAN.replace("0.003", "-1")}, "line 3, column 'energy': '-1': must be a finite number, and not"),
        ({"sessions": CLEAN.replace("0.003", "3 kW")}, "'kW' is a unit of another kind"),
        ({"sessions": CLEAN.replace("departure", "until then")}, "no column is the departure of a session"),
        (
            {"sessions": CLEAN.replace("2025-10-26T02:40+02:00", "soon")},
            "line 3, column 'arrival': 'soon': is not a time",
        ),
        ({"loads": LOADS.replace("sessions.csv", "other.csv")}, "other.csv"),
        ({"loads": "name,sessions,delay\ncars,sessions.csv,2\n"}, "does not go with sessions"),
        ({"loads": "name,delay\ncars,2\n"}, "has neither a demand that may shift, nor sessions"),
        ({"loads": "name,demand,delay\ncars,pumps,2\n"}, "no series has this name"),
        ({"loads": "name,demand,delay\ncars,demand,2\n"}, "is the case's own demand"),
        ({"timeseries": "spot\n1\n2\n"}, "goes by the calendar, and the case's series have no time stamps"),
    ],
)
def test_bad_input_is_refused_with_its_cause(depot, cli, files, message):
    outcome = cli("solve", depot(**files))
    assert outcome.code == 2 and message in " ".join(outcome.err.split()), outcome


def test_an_energy_without_a_unit_that_looks_like_kwh_draws_a_warning(depot):
    case = vppbench.load_case(depot(CLEAN.replace("0.0125", "12.5").replace("0.003", "3")))
    assert "write 'energy (kWh)'" in str(case.warnings)


def test_files_that_only_have_the_names_of_the_tables_keep_their_meaning(folder, cli):
    meter = "time,site name,demand,max power\n2025-01-01 00:00,a,1,2\n2025-01-01 01:00,a,2,3\n"
    plain = vppbench.load_case(folder(timeseries=meter))
    assert vppbench.load_case(folder('timeseries = "loads.csv"', loads=meter)).fingerprint == plain.fingerprint
    beside = folder(timeseries=meter, loads=meter, reserves="Product,Direction,Price\nspin,Up,3\n")
    assert vppbench.load_case(beside).fingerprint == plain.fingerprint
    assert cli("init", beside, "--example", "island", "--force").code == 0
    assert (beside / "loads.csv").read_text() == meter


def test_the_depot_example_says_what_managing_its_vans_is_worth(cli, tmp_path):
    assert cli("init", "depot", "--example", "depot").code == 0
    series = (tmp_path / "depot/timeseries.csv").read_text().splitlines(keepends=True)
    (tmp_path / "depot/timeseries.csv").write_text("".join(series[: 1 + 24 * 14]))
    found = cli("solve", "depot", "--json").json
    assert found["loads"]["vans"]["unserved_mwh"] == 0 and found["unmanaged_cost"] > found["upper_bound"]
    assert found["unmanaged"]["managed_connection_mw"] <= 0.1 < found["unmanaged"]["connection_mw"]
    assert cli("verify", found["run"]).code == 0
    page = vppbench.write_report(vppbench.load_run(found["run"]), tmp_path / "page.html").read_text()
    assert "Managing its flexible loads is worth" in page and "of connection that it would need unmanaged" in page
