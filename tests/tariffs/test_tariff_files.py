"""Tariffs and schedules in a case's folder, through the command line."""

import pickle
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

import vppbench
from vppbench import Market

RATES = """
fixed = "2 EUR/day"
holidays = "DE-BY"

[[energy]]
price = "30 ct/kWh"
when = "Mon-Fri 08:00-20:00"

[[energy]]
price = "20 ct/kWh"

[[demand]]
price = "10 EUR/kW"
above = "40 kW"
"""
FLAT = '[[energy]]\nprice = "20 ct/kWh"\n'


@pytest.fixture
def site(tmp_path):
    """January 2024 at 100 kW, which has 23 weekdays. The first is a holiday."""

    def write(tariff=RATES, toml="", markets="name,tariff\ngrid,tariff.toml", stamp="{:%Y-%m-%d %H:%M},"):
        times = (stamp.format(datetime(2024, 1, 1) + timedelta(hours=hour)) for hour in range(744))
        (tmp_path / "timeseries.csv").write_text(
            "time," * bool(stamp) + "demand (kW)\n" + "".join(f"{time}100\n" for time in times)
        )
        for name, text in {"tariff.toml": tariff, "case.toml": toml, "markets.csv": markets}.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path

    return write


def test_a_bill_is_what_one_works_out_on_paper(cli, site):
    found = cli("bill", site(), "--json").json
    day, night = 22 * 12 * 100, (744 - 22 * 12) * 100
    lines = [
        (line["item"], line["quantity"], line["amount"])
        for line in found["markets"]["grid"]["months"]["2024-01"]["lines"]
    ]
    assert lines == [
        ("energy, Mon-Fri 08:00-20:00", pytest.approx(day / 1000), pytest.approx(0.3 * day)),
        ("energy, other times", pytest.approx(night / 1000), pytest.approx(0.2 * night)),
        ("demand", pytest.approx(0.06), pytest.approx(600)),
        ("fixed", 31, 62),
    ]
    assert found["total"] == pytest.approx(18_182)
    shown = cli("bill", site())
    assert ("(peak 100 kW)" in shown.out, "comes to 18,182.00 EUR" in shown.out, shown.err) == (True, True, "")
    solved = cli("solve", site(), "--json").json
    assert (solved["lower_bound"], solved["upper_bound"], solved["markets"]["grid"]["fixed"]) == pytest.approx(
        (18_182, 18_182, 62)
    )


def test_a_bill_as_things_are_sheds_nothing_and_one_under_a_plan_has_its_units(cli, site):
    folder = site(toml='value_of_lost_load = "25 ct/kWh"\n[targets]\nimport_share = 0.9')
    assert cli("bill", folder, "--json").json["total"] == pytest.approx(18_182)
    (folder / "generators.csv").write_text("name,investment_cost,operating_cost,max_capacity\nriver,1e5,0,50 kW")
    (folder / "plan.csv").write_text("name,capacity\nriver,70 kW")
    found = cli("bill", site(), "--plan", "plan.csv", "--json").json
    assert found["total"] == pytest.approx(0.3 * 17_520 + 62)
    assert "above the most that can be built" in found["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"tariff": FLAT + 'when = "Mon-Fri"'},
            "no [[energy]] rate matches 192 of 744 steps, first Sat 2024-01-06 00:00",
        ),
        ({"tariff": FLAT + 'when = "Mon-Fry"'}, "tariff.toml, line 3, key 'energy.1.when': 'Mon-Fry'"),
        ({"tariff": FLAT + '[[demand]]\nprice = "-3 EUR/kW"'}, "line 4, key 'demand.1.price'"),
        ({"stamp": ""}, "no time stamps"),
        ({"tariff": FLAT + '[[demand]]\nprice = "3 EUR/kWh"'}, "a unit of another kind"),
        ({"tariff": FLAT + '[[demand]]\nprice = "3 EUR/kW/day"'}, "for each day"),
        ({"tariff": FLAT + '[[demand]]\nprice = "3 EUR/kW/month"\nper = "year"'}, "but `per` is 'year'"),
        ({"tariff": FLAT + '[[demand]]\nprice = 3000\nper = "year"\nratchet = 0.5'}, "by the month"),
        ({"tariff": FLAT + "[[demand]]\nprice = 3000\nratchet = 60"}, "demand.1.ratchet"),
        ({"tariff": 'holidays = "DE-XX"\n' + FLAT}, "DE has no part 'XX'"),
        ({"tariff": 'fixed = [{ price = 5, when = "Mon" }]\n' + FLAT}, "only name months"),
        ({"tariff": FLAT + "sel = 3"}, "did you mean 'sell'"),
        ({"tariff": FLAT[1:].replace("]]", "]")}, "two brackets"),
        ({"tariff": "fixed = 5"}, "has no [[energy]] rate"),
        ({"markets": "name,tariff\ngrid,tarif.toml"}, "did you mean 'tariff.toml'"),
        ({"toml": "budget = 5"}, "no unit is one"),
        ({"toml": "[[limits]]\nsizes = { roof = 1 }\nmax = 1"}, "'roof': the case has no such size"),
        ({"toml": "[[limits]]\nsizes = { roof = 1 }\nmax = -1"}, "building nothing is allowed"),
        ({"toml": "[finance]\ntax_rate = 30"}, "write 30% as 0.3"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(changes, cause, cli, site):
    refused = cli("bill", site(**changes))
    assert (refused.code, cause in refused.err) == (2, True), refused


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tariff": RATES.replace("08:00", "08:30")}, "begins or ends within 22 steps of 1 h"),
        ({"tariff": FLAT + RATES.partition('"DE-BY"')[2]}, "[[energy]] 2 never holds"),
        ({"tariff": "net_metering = true\n" + FLAT + "sell = 50"}, "`sell` has no effect"),
        ({"tariff": FLAT + '[[demand]]\nprice = "99 EUR/kW/year"'}, "paid pro rata"),
        ({"tariff": RATES.replace('"10 EUR/kW"', "10")}, "[[demand]] price: 10 EUR/MW looks off by 1000"),
        ({"tariff": RATES.replace('"30 ct/kWh"', "0.3")}, "[[energy]] price: 0.3 EUR/MWh looks off by 1000"),
        ({"stamp": "{:%Y-%m-%dT%H:%M}Z,"}, "its hours were taken as UTC"),
        ({"stamp": "2124{:-%m-%d %H:%M},"}, "no holidays of DE-BY are known"),
        ({"toml": 'currency = "USD"'}, "EUR"),
        ({"toml": 'value_of_lost_load = "245 EUR/MWh"'}, "shedding load"),
    ],
)
def test_what_was_hardly_meant_draws_a_warning(changes, words, site):
    assert words in " ".join(vppbench.check(vppbench.load_case(site(**changes))).warnings)


def test_a_released_case_with_words_in_these_columns_keeps_its_meaning(site):
    folder = site(markets="name,buy_price\ngrid,200")
    (folder / "generators.csv").write_text("name,investment_cost,operating_cost\nriver,1e5,0")
    before = vppbench.load_case(folder).fingerprint
    (folder / "generators.csv").write_text(
        "name,investment_cost,operating_cost,grant,depreciation\nriver,1e5,0,none,linear"
    )
    for column in ("tariff", "tariffs"):
        case = vppbench.load_case(site(markets=f"name,buy_price,{column}\ngrid,200,B-10"))
        assert (case.fingerprint, sum("is not used" in warning for warning in case.warnings)) == (before, 3)


def test_the_fingerprint_follows_what_is_charged_and_not_how_it_is_written(site, tmp_path):
    case = vppbench.load_case(site())
    respelt = RATES.replace('"30 ct/kWh"', "300").replace("Mon-Fri 08:00-20:00", "weekdays 8am-8pm")
    same = [vppbench.load_case(site(respelt)), vppbench.load_case(vppbench.write_case(case, tmp_path / "copy"))]
    same += [pickle.loads(pickle.dumps(case)), replace(case, markets=[Market("grid", tariff=tmp_path / "tariff.toml")])]
    assert {one.fingerprint for one in same} == {case.fingerprint}
    edits = [("30 ct", "31 ct"), ("2 EUR", "3 EUR"), ("40 kW", "41 kW"), ("10 EUR", "9 EUR"), ("20:00", "21:00")]
    edits += [('holidays = "DE-BY"', ""), ("fixed", "net_metering = true\nfixed"), ("when", "sell = 0\nwhen")]
    others = {vppbench.load_case(site(RATES.replace(*edit))).fingerprint for edit in edits}
    assert len(others - {case.fingerprint}) == len(edits)


def test_a_sweep_compares_tariffs(cli, site):
    (site() / "flat.toml").write_text(FLAT)
    assert cli("sweep", ".", "--vary", "grid.tariff=tariff.toml,flat.toml", "--out", "runs").code == 0
    runs = [vppbench.load_run(path) for path in site().glob("runs/*.parquet")]
    assert sorted(run.result.upper_bound for run in runs) == pytest.approx([14_880, 18_182])
    assert all(vppbench.verify(run).verified for run in runs)


SCHEDULE = (
    '[series.rate]\nholidays = "DE"\nvalues = [{ value = "30 ct/kWh", when = "Mon-Fri 08:00-20:00" }, { value = 200 }]'
)


def test_a_series_may_be_a_schedule(site):
    case = vppbench.load_case(site(toml=SCHEDULE, markets="name,buy_price\ngrid,rate"))
    assert case.prices["rate"][[12, 24 + 7, 24 + 8, 24 + 19, 24 + 20]].tolist() == [200, 200, 300, 300, 200]
    assert vppbench.bill(case).total == pytest.approx(17_520)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"toml": SCHEDULE.replace(", { value = 200 }", "")}, "no value matches 480 of 744 steps"),
        ({"toml": SCHEDULE.replace("ct/kWh", "kW")}, "a unit of another kind"),
        ({"toml": SCHEDULE + '\nfile = "x.csv"'}, "`file` does not go with `values`"),
        ({"toml": SCHEDULE, "stamp": ""}, "no time stamps"),
        ({"toml": "[series.rate]\nunit = 'ct/kWh'"}, "'file' is required"),
    ],
)
def test_a_bad_schedule_is_refused(changes, cause, cli, site):
    refused = cli("check", site(markets="name,buy_price\ngrid,rate", **changes))
    assert (refused.code, cause in refused.err) == (2, True), refused
