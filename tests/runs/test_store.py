"""Stored runs, and `verify`."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vppbench
from tests.conftest import GENERATORS
from tests.random_cases import random_case
from vppbench import Case, Generator, Market, Storage
from vppbench.model.fleet import Fleet
from vppbench.results.result import Appraisal
from vppbench.runs.audit import Audit
from vppbench.runs.store import load_store, write_run

FORMAT_1, FORMAT_2 = (Path(__file__).parents[1] / name for name in ("format1", "format2"))


def test_parallel_runs_share_a_store_that_pandas_and_duckdb_read_in_one_line(tmp_path):
    cases = [random_case(seed, storage=seed % 2 == 1) for seed in range(8)]
    results = [vppbench.solve(case) for case in cases]
    with ThreadPoolExecutor(8) as pool:
        paths = list(pool.map(vppbench.save_run, cases, results, [tmp_path] * 8))
    vppbench.write_report(tmp_path)
    assert [vppbench.load_run(path).result for path in paths] == results
    assert sorted(pd.read_parquet(tmp_path).upper_bound) == sorted(result.upper_bound for result in results)
    query = f"select count(*), min(format_version), min(history[1].solve_seconds) >= 0 from '{tmp_path}/*.parquet'"
    assert duckdb.sql(query).fetchall() == [(8, 3, True)]
    assert {"vppbench", "numpy", "highspy"} <= set(vppbench.load_run(paths[0]).versions)


def test_a_failed_write_leaves_the_store_as_it_was(tmp_path, monkeypatch):
    case = random_case(0)
    run = vppbench.load_run(vppbench.save_run(case, vppbench.solve(case), tmp_path))

    def fail(table, path, **options):
        path.write_bytes(b"PAR1")
        raise OSError("no space left")

    monkeypatch.setattr(pq, "write_table", fail)
    with pytest.raises(OSError, match="no space"):
        write_run(run, tmp_path)
    assert [vppbench.load_run(path) for path in tmp_path.iterdir()] == [run]


def test_cases_and_runs_of_format_1_still_open_verify_and_report(tmp_path):
    """These files were written by release 0.1.0 and must never be written again."""
    plain, with_storage = runs = load_store(FORMAT_1 / "runs")
    assert (plain.result.method, plain.result.capacities) == ("tsa", {"gas": 4.0, "wind": 0.0})
    assert (with_storage.result.method, list(with_storage.result.storage)) == ("benders", ["battery"])
    for run in runs:
        assert vppbench.verify(run).verified
        assert vppbench.write_report(run.path, tmp_path).exists()


def test_cases_and_runs_of_format_2_still_open_verify_and_report(tmp_path):
    """These files were written at commit b7642c6 and must never be written again."""
    site, zones = runs = load_store(FORMAT_2 / "runs")
    assert (site.result.appraisal.purchase_cost, list(site.result.peaks)) == (pytest.approx(202_537.5), ["supplier"])
    assert (list(zones.result.scenarios), list(zones.result.lines)) == (["usual", "calm"], ["tie"])
    for run in runs:
        assert vppbench.verify(run).failures == ()
        assert vppbench.write_report(run.path, tmp_path).exists()


@pytest.mark.parametrize("name", ["a", "z"])
def test_a_store_of_both_formats_is_one_line_whichever_comes_first(name, tmp_path):
    store = shutil.copytree(FORMAT_1 / "runs", tmp_path / "runs")
    case = Case(demand=[2.0], value_of_lost_load=99, markets=[Market("grid", 10, emissions=3)])
    vppbench.save_run(case, vppbench.solve(case), store).rename(store / f"{name}.parquet")
    assert sorted(pd.read_parquet(store).format_version) == [1, 1, 3]
    assert len(duckdb.sql(f"select method, settings.gap, digest.demand_mwh from '{store}/*.parquet'").fetchall()) == 3
    for whole in (
        pd.concat(map(pd.read_parquet, store.glob("*.parquet"))),
        duckdb.read_parquet(f"{store}/*.parquet", union_by_name=True).df(),
    ):
        assert (len(whole), whole.emissions.sum()) == (3, 6)
    assert vppbench.write_report(store).exists()


@pytest.fixture
def site(tmp_path):
    case = vppbench.load_case(FORMAT_2 / "site")
    return vppbench.save_run(case, vppbench.solve(case), tmp_path)


def test_a_run_with_any_bit_flipped_is_refused(site, cli):
    whole = site.read_bytes()
    checksum = whole.index(b"vppbench sha256")
    bits = [*np.random.default_rng(0).integers(0, 8 * len(whole), 1500), *range(8 * checksum, 8 * (checksum + 70), 3)]
    for bit in (*bits, *range(8 * len(whole) - 64, 8 * len(whole))):
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        site.write_bytes(damaged)
        with pytest.raises(vppbench.InputError, match="damaged"):
            vppbench.load_run(site)
    assert [cli(command, site).code for command in ("verify", "report")] == [2, 2]


def test_a_run_that_another_program_wrote_again_still_opens(site):
    run = vppbench.load_run(site)
    pq.write_table(pq.read_table(site), site)
    assert vppbench.load_run(site) == run


@pytest.mark.parametrize(
    ("part", "key", "message"),
    [
        *(("appraisal", key, f"its {key} comes to") for key in vars(Appraisal())),
        ("baseline", "cost", "building nothing costs"),
        (None, "investment_cost", "costs of investment"),
    ],
)
def test_verify_works_out_the_appraisal_again(site, part, key, message):
    run = vppbench.load_run(site)
    whole = getattr(run.result, part) if part else run.result
    halved = replace(whole, **{key: getattr(whole, key) / 2})
    result = replace(run.result, **{part: halved}) if part else halved
    assert message in vppbench.verify(replace(run, result=result)).failures[0]


def test_a_newer_format_is_refused_by_name(tmp_path):
    pq.write_table(pa.table({"format_version": [99]}), tmp_path / "new.parquet")
    with pytest.raises(vppbench.InputError, match=r"format 99.*upgrade"):
        vppbench.load_run(tmp_path / "new.parquet")


@pytest.fixture
def solved(folder, cli):
    place = folder(generators=GENERATORS.replace("80,,", "80,2,9"), timeseries="demand\n3\n5\n")
    return place, cli("solve", place, "--json").json["run"]


def test_verify_says_what_it_proves(solved, cli):
    outcome = cli("verify", solved[1])
    assert outcome.code == 0
    assert "proves the upper bound. It does not prove the lower" in outcome.out


def test_verify_notices_a_changed_case_but_not_a_respelt_or_moved_one(solved, cli):
    place, run = solved
    (place / "timeseries.csv").write_text("Demand;\r\n3,0;\r\n5,0;\r\n")
    shutil.move(place, "moved")
    assert "give it with --case" in cli("verify", run).err
    assert cli("verify", run, "--case", "moved").code == 0
    Path("moved/timeseries.csv").write_text("demand\n3\n5.0001\n")
    outcome = cli("verify", run, "--case", "moved")
    assert (outcome.code, "has changed" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"upper_bound": 700.0}, "stored upper bound"),
        ({"capacities": {"gas": 6.0}}, "stored upper bound"),
        ({"capacities": {"gas": 1.0}}, "neither 0 nor within [2, 9]"),
        ({"lower_bound": 1e6}, "lower bound"),
    ],
)
def test_verify_fails_a_run_that_was_tampered_with(solved, cli, change, message):
    run = vppbench.load_run(solved[1])
    write_run(replace(run, result=replace(run.result, **change)), run.path.parent)
    outcome = cli("verify", solved[1])
    assert (outcome.code, message in outcome.err) == (1, True)


@pytest.fixture
def trading():
    case = Case(
        demand=[1.0, 3.0],
        value_of_lost_load=999,
        markets=[Market("m", "p", 0, import_limit=5, export_limit=1, demand_charge=37200)],
        storage=[Storage("s", 0, 1, max_capacity=1, max_energy=1, standing_loss=0.1)],
        prices={"p": np.array([10.0, 90.0])},
        start=datetime(2024, 1, 1),
    )
    return case, vppbench.solve(case)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"peaks": {"m": {"2024-01": 1.0}}}, "stored upper bound"),
        ({"peaks": {}}, "does not list"),
        ({"storage": {"s": {"power": 1.0, "charge": 1.0, "energy": 2.0}}}, "energy is above 1 MWh"),
    ],
)
def test_verify_fails_a_trading_run_that_was_tampered_with(trading, change, message, tmp_path):
    case, result = trading
    run = vppbench.load_run(vppbench.save_run(case, result, tmp_path))
    assert vppbench.verify(run, case).verified
    assert message in vppbench.verify(replace(run, result=replace(run.result, **change)), case).failures[0]


@pytest.mark.parametrize(
    ("flow", "rule"),
    [
        (("buy", "m"), "buying from 'm' runs beyond"),
        (("sell", "m"), "selling to 'm' runs beyond"),
        (("unserved", ""), "lost load runs beyond"),
        (("charge", "s"), "supply does not equal demand"),
        (("level", "s"), "does not follow from its use"),
    ],
)
def test_the_audit_catches_a_flow_that_breaks_a_rule(trading, flow, rule):
    case, result = trading
    (future,), flows = case.futures, result._dispatch.dispatches[0].flows
    system = Fleet(case).system
    peaks = {one.unit: system.limit(one, result._dispatch.plan) for one in system.stack.with_peaks}
    assert not list(Audit(case, future, result, flows, [], peaks, 0).failures(1e-9))
    assert rule in " ".join(Audit(case, future, result, flows | {flow: flows[flow] + 2}, [], peaks, 0).failures(1e-9))


def test_a_plan_that_costs_only_the_last_digit_of_demand_verifies(tmp_path):
    case = Case(demand=[0.1 + 0.2], generators=[Generator("free", 0, 0, 0, 0, 0.3)], value_of_lost_load=1000)
    result = vppbench.solve(case)
    assert 0 < result.upper_bound < 1e-12
    assert vppbench.verify(vppbench.save_run(case, result, tmp_path), case).failures == ()
