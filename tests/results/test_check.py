import pytest

from tests.conftest import GENERATORS, ROOT

STEADY = "demand\n" + "10\n11\n12\n" * 4


def test_check_tells_what_was_understood(folder, cli):
    rows = "time,demand,wind\n2024-01-01 00:00,10,0.2\n2024-01-01 03:00,20,0.4\n"
    found = cli("check", folder(generators=GENERATORS + "w,90000,0,,,wind\n", timeseries=rows), "--json").json
    assert [found[key] for key in ("steps", "step_hours", "demand_mwh", "peak_demand_mw")] == [2, 3, 90, 20]
    assert (found["start"], found["end"]) == ("2024-01-01T00:00:00+00:00", "2024-01-01T06:00:00+00:00")
    assert found["mean_capacity_factor"] == {"wind": pytest.approx(0.3)}


def test_the_example_draws_no_warning(cli):
    outcome = cli("check", ROOT / "configs" / "example-battery")
    assert (outcome.code, outcome.err) == (0, "")
    assert "battery" in outcome.out


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"markets": "name,buy_price\ngrid,0.25\n"}, "is it per kWh?"),
        ({"toml": "co2_price = 80"}, "co2_price has no effect"),
        ({"generators": "name,investment_cost,operating_cost,efficiency\na,60000,8,0.4\n"}, "without a fuel"),
        ({"storage": "name,power_cost,energy_cost,existing_capacity\ns,1,1,5\n"}, "neither existing_energy nor"),
        ({"storage": "name,power_cost,energy_cost,hours,min_capacity,max_energy\ns,1,1,4,2,7\n"}, "cannot be built"),
    ],
)
def test_likely_mistakes_in_prices_and_storage(folder, cli, files, warning):
    outcome = cli("check", folder(timeseries=STEADY, **files))
    assert (outcome.code, warning in outcome.err) == (0, True)


@pytest.mark.parametrize(
    ("unit", "timeseries", "warning"),
    [
        ("a,60000,80,,0.012,", STEADY, "off by 1000"),
        ("a,60000,80,4000,12000,", STEADY, "off by 1000"),
        ("a,60,80,,,", STEADY, "off by 1000"),
        ("a,60000,80,,,", STEADY + "90\n10\n11\n", "spikes in 1 steps; the worst is 90 MW at step 13"),
        ("a,60000,80,,,", STEADY + "0\n10\n11\n", "dips in 1 steps"),
        ("a,60000,80,,11.5,", STEADY, "no plan can meet demand in 4 of 12 steps"),
        ("a,60000,8000,,,", STEADY, "never run"),
    ],
)
def test_likely_mistakes(folder, cli, unit, timeseries, warning):
    outcome = cli("check", folder(generators=GENERATORS.split("gas")[0] + unit, timeseries=timeseries))
    assert outcome.code == 0
    assert warning in outcome.err
