"""Made-up rates of the Utility Rate Database, imported and billed, against NREL's System Advisor Model."""

import copy
import json
from datetime import UTC, datetime

import numpy as np
import pytest

import vppbench
from tests.conftest import seeds
from vppbench import Case, InputError, Market

Utilityrate5 = pytest.importorskip("PySAM.Utilityrate5")
converter = pytest.importorskip("PySAM.UtilityRateTools")

MONTH = np.repeat(np.arange(12), 24 * np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]))
ALWAYS = [[0] * 24] * 12
FLAT = {"energyratestructure": [[{"rate": 0.1}]], "energyweekdayschedule": ALWAYS, "energyweekendschedule": ALWAYS}
FLAT_DEMAND = {"flatdemandstructure": [[{"rate": 9}]], "flatdemandmonths": [0] * 12}


def load(seed):
    """In kW."""
    random = np.random.default_rng(seed)
    return random.uniform(60, 200, 8760) * random.uniform(0.4, 1.5, 12)[MONTH]


def sam(rate, kilowatts):
    """Each month's bill. SAM's year starts on a Monday, as 2018 does."""
    model, rates = Utilityrate5.new(), converter.URDBv8_to_ElectricityRates(json.loads(json.dumps(rate)))
    if rate.get("lookbackpercent"):  # its converter gives all months one row, and leaves each month's own peak out
        rates["ur_billing_demand_lookback_percentages"] = [
            [100 * rate["lookbackpercent"] * marked, 1] for marked in rate["lookbackmonths"]
        ]
        rates["ur_yearzero_usage_peaks"] = [kilowatts[month == MONTH].max() for month in range(12)]
    model.ElectricityRates.assign(rates | {"rate_escalation": [0], "ur_metering_option": 2})
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": np.maximum(-kilowatts, 0).tolist(), "degradation": [0]})
    model.Load.load = np.maximum(kilowatts, 0).tolist()
    model.execute()
    return model.Outputs.year1_monthly_utility_bill_w_sys


def billed(rate, kilowatts, folder, **options):
    (folder / "rate.json").write_text(json.dumps({"items": [rate]}))
    vppbench.import_urdb(folder / "rate.json", folder / "tariff.toml", overwrite=True, **options)
    market = Market("utility", tariff=folder / "tariff.toml")
    return vppbench.bill(Case(demand=kilowatts / 1000, markets=[market], start=datetime(2018, 1, 1, tzinfo=UTC)))


def months(bill):
    return [month["total"] for month in bill.markets["utility"]["months"].values()]


def made_up_rate(seed):
    random = np.random.default_rng(seed)

    def schedule():
        seasons = [np.roll(np.sort(random.integers(0, 3, 24)), random.integers(24)).tolist() for _ in range(2)]
        return [seasons[season] for season in random.integers(0, 2, 12)]

    def rising():
        prices = np.sort(random.uniform(0, 20, 3)).round(2).tolist()
        return [{"rate": prices[0], "max": 120}, {"rate": prices[1], "max": 170}, {"rate": prices[2], "adj": 0.5}]

    rate = {
        "energyratestructure": [
            [{"rate": price, "adj": -0.004, "sell": price / 3}] for price in random.uniform(0.05, 0.3, 3)
        ],
        "energyweekdayschedule": schedule(),
        "energyweekendschedule": schedule(),
        "flatdemandstructure": [rising(), rising()],
        "flatdemandmonths": random.integers(0, 2, 12).tolist(),
        "fixedchargefirstmeter": 31.5,
        "fixedchargeunits": ["$/month", "$/year"][seed % 3 == 0],
    }
    if seed % 2:  # SAM lets a ratchet act on every demand charge, so these have only the flat one
        marked = (random.random(12) < 0.6).tolist()
        return rate | {"lookbackpercent": 0.8, "lookbackrange": 11 if seed % 4 == 1 else 3, "lookbackmonths": marked}
    windows = {"demandweekdayschedule": schedule(), "demandweekendschedule": schedule()}
    return (
        rate
        | windows
        | {"demandratestructure": [[tier | {"rate": 0, "adj": 0} for tier in rising()], rising(), rising()]}
    )


@pytest.mark.parametrize("seed", seeds(8, 60))
def test_each_month_is_sams_to_the_cent(seed, tmp_path):
    rate, kilowatts = made_up_rate(seed), load(seed) - 40 * (seed % 4 == 0)
    first = 4 if rate.get("lookbackrange") == 3 else 0  # into the year before, SAM looks back a month too far
    assert months(billed(rate, kilowatts, tmp_path))[first:] == pytest.approx(sam(rate, kilowatts)[first:], abs=0.005)


def tiers(ends, prices, **keys):
    return [
        [
            {"rate": price} | keys | ({"max": end} if end else {})
            for end, price in zip([*ends, None], prices, strict=True)
        ]
    ]


@pytest.mark.parametrize(
    ("rate", "tier"),
    [
        (FLAT | {"energyratestructure": tiers([500, 90_000], [0.2, 0.1, 0.06])}, "last"),
        (FLAT | {"energyratestructure": tiers([500, 90_000], [0.05, 0.1, 0.2])}, 2),
        (FLAT | {"energyratestructure": tiers([2800], [0.2, 0.1], unit="kWh daily")}, 2),
        (FLAT | FLAT_DEMAND | {"energyratestructure": tiers([200, 475], [0.2, 0.1, 0.05], unit="kWh/kW")}, 3),
        (FLAT | FLAT_DEMAND | {"flatdemandstructure": tiers([180], [15, 9])}, "last"),
    ],
)
def test_the_line_of_a_tier_is_right_in_just_the_months_that_draw_no_warning(rate, tier, tmp_path):
    with pytest.raises(InputError, match=r"tiers of \w+structure; --tier"):
        billed(rate, load(1), tmp_path)
    bill = billed(rate, load(1), tmp_path, tier=tier)
    names, is_right = (
        np.array(list(bill.markets["utility"]["months"])),
        np.isclose(months(bill), sam(rate, load(1)), 0, 0.005),
    )
    assert 0 < is_right.sum() < 12
    assert bill.warnings[-1].endswith(f"in {', '.join(names[~is_right])}")


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"mincharge": 20}, "minimum"),
        ({"annualmincharge": 200}, "minimum"),
        ({"demandreactivepowercharge": 0.3}, "reactive"),
        ({"coincidentratestructure": [[{"rate": 4}]]}, "coincident"),
        ({"lookbackPercent": 0.5, "lookbackRange": 11}, "ratchet"),
        ({"demandratchetpercentage": [0.5] * 12}, "ratchet"),
        ({"dgrules": "Buy All Sell All"}, "dgrules"),
        ({"surcharge": 3}, "surcharge"),
    ],
)
def test_what_cannot_be_stated_is_refused_by_name_until_it_is_dropped(fields, name, cli, tmp_path):
    (tmp_path / "rate.json").write_text(json.dumps(FLAT | fields))
    refused = cli("import", "urdb", "rate.json", "tariff.toml")
    assert (refused.code, f"--drop {name} " in refused.err, (tmp_path / "tariff.toml").exists()) == (2, True, False)
    dropped = cli("import", "urdb", "rate.json", "tariff.toml", "--drop", f"kva,{name}")
    assert (dropped.code, "left out" in dropped.err) == (0, True)
    assert "already exists" in cli("import", "urdb", "rate.json", "tariff.toml", "--drop", name).err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{", "not valid JSON"),
        ({"items": []}, "holds no rate"),
        ({"items": [FLAT, FLAT]}, "holds 2 rates"),
        ({"error": {"code": "API_KEY_MISSING"}}, "API_KEY_MISSING"),
        ({"label": "x"}, "detail=full"),
        (FLAT | {"energyweekdayschedule": [[1] * 24] * 12}, "names the period 1"),
        (FLAT | {"energyweekendschedule": ALWAYS[:11]}, "energyweekendschedule"),
        (FLAT | {"energyratestructure": [[{"rate": 0.1, "rebate": 1}]]}, "rebate"),
        (FLAT | {"energyratestructure": [[{"rate": 0.1}, {"rate": 0.2}]]}, "needs a `max`"),
        (FLAT | FLAT_DEMAND | {"flatdemandunit": "hp"}, "demand in 'hp'"),
        (FLAT | FLAT_DEMAND | {"flatdemandstructure": [[{"rate": -1}]]}, "negative demand charge"),
        (FLAT | {"fixedchargefirstmeter": 1, "fixedchargeunits": "$/week"}, "$/week"),
    ],
)
def test_a_damaged_rate_is_refused_with_its_cause(content, cause, cli, tmp_path):
    (tmp_path / "rate.json").write_text(content if isinstance(content, str) else json.dumps(content))
    refused = cli("import", "urdb", "rate.json", "tariff.toml", "--tier", "last")
    assert (refused.code, cause in refused.err) == (2, True), refused


def test_net_metering_is_on_only_when_asked_and_fuel_adjustments_count(tmp_path):
    rate = copy.deepcopy(FLAT) | {"dgrules": "Net Metering", "fueladjustmentsmonthly": [0.02] + [0] * 11}
    rate["name"] = 'a "rate"\n[[demand]]'
    kilowatts = np.where(np.arange(8760) % 2, 30.0, -10.0)
    assert months(billed(rate, kilowatts, tmp_path))[:2] == pytest.approx([372 * 30 * 0.12, 336 * 30 * 0.1])
    assert months(billed(rate, kilowatts, tmp_path, net_metering=True))[:2] == pytest.approx(
        [372 * 20 * 0.12, 336 * 20 * 0.1]
    )
