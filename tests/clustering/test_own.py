"""A user's own clusterer: any partition bounds, a fault is named, and nothing stored is ever imported."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from sklearn.cluster import DBSCAN, Birch, KMeans
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import vppbench
from tests.conftest import in_process_of_its_own
from tests.methods.test_bounds import assert_certified
from tests.random_cases import known_optimum, random_case
from vppbench import InputError, Market, Settings
from vppbench.bench.compare import run_cell
from vppbench.bench.grid import plan_cells

SMALL = "--periods", 60, "--generators", 4
CASE = vppbench.generate(vppbench.Recipe(periods=60, generators=4, normalize="clip"))
BY_RANK = "def f(features, k, seed):\n    return features[:, -1].argsort().argsort() * k // len(features)\n"
GRID = 'solver = "highs"\n[[instances]]\nperiods = 60\ngenerators = 4\n[[methods]]\nclusterer = "mine:f"\n[[methods]]\n'


def at_random(features, k, seed):
    features[:] = np.nan
    return np.random.default_rng([seed, k]).choice([-1, 10**12, *range(k)], len(features))


@pytest.mark.parametrize("storage", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_labels_at_random_still_enclose_the_optimum(seed, storage):
    case = random_case(seed, storage)
    result = vppbench.tsa(case, Settings(gap=1e-6, clusterer=at_random, k0=2, alpha=1))
    assert_certified(case, result, known_optimum(seed, storage), 1e-6)


def test_a_price_that_varies_is_refused():
    case = replace(CASE, prices={"spot": np.arange(60.0)}, markets=[Market("grid", "spot")])
    with pytest.raises(InputError, match=r"test_own:at_random cannot bound this case.*varies"):
        vppbench.tsa(case, Settings(clusterer=at_random))


def path_of(clusterer, **options):
    result = vppbench.tsa(CASE, Settings(gap=1e-4, alpha=3, seed=4, clusterer=clusterer, **options))
    return [(step.clusters, step.lower_bound, step.upper_bound) for step in result.history]


def by_kmeans(features, k, seed, starts):
    return KMeans(k, n_init=starts, random_state=seed).fit_predict(features).astype(float).tolist()


def test_an_estimator_gets_k_and_the_seed_as_the_built_in_one_does_and_stays_as_it_was():
    given, expected = KMeans(2, n_init=1), path_of("kmeans")
    assert len(expected) > 2
    for same in (given, KMeans, "sklearn.cluster:KMeans", make_pipeline(given), partial(by_kmeans, starts=1)):
        assert path_of(same) == expected
    assert (given.n_clusters, given.random_state, hasattr(given, "labels_")) == (2, None, False)
    assert path_of(make_pipeline(StandardScaler(), Birch(threshold=0.01)), k0=7)[0][0] == 7


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (np.zeros(59, int), "each of the 60 steps, but it returned 59 labels"),
        (np.zeros((60, 2), int), r"shape \(60, 2\)"),
        (None, "it returned None"),
        (["a"] * 60, "labels is 'a'"),
        ([0] * 59 + [None], "labels is None"),
        ([0] * 59 + [0.5], "labels is 0.5"),
        ([0] * 59 + [np.nan], "labels is nan"),
        ((np.zeros(60), 3), "a tuple that is no row of numbers"),
    ],
)
def test_bad_labels_are_an_error_that_names_it(labels, words):
    with pytest.raises(InputError, match=f"the clusterer '.*<lambda>' must return .*{words}"):
        vppbench.tsa(CASE, Settings(clusterer=lambda features, k, seed: labels))


@pytest.mark.parametrize(
    ("given", "words"), [(DBSCAN(), "DBSCAN' has no n_clusters"), (3, "3 is not one of the choices")]
)
def test_what_is_no_clusterer_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        vppbench.tsa(CASE, Settings(clusterer=given))


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        (
            "mine:f",
            "def f(features, k, seed):\n    return 1 / 0",
            "failed at k = 5: ZeroDivisionError: division by zero",
        ),
        ("mine:f", "def f(features, k, seed):\n    return 1 / 0", "mine.py, line 2"),
        ("mine:f", "def f(features, k, seed):\n    raise SystemExit(0)", "SystemExit"),
        ("mine:f", "def f(features):\n    pass", "takes 1 positional argument"),
        ("mine:f", "def f(:", "cannot be imported: SyntaxError"),
        ("mine:f", "import not_there", "No module named 'not_there'"),
        ("mine:f", "f = 3", "neither a function"),
        ("mine:band", "def bands(): pass", "did you mean 'bands'"),
        ("yours:f", "", "there is no module 'yours'"),
        ("mine.py:f", "", "leave out the .py"),
        ("kmean", "", "did you mean 'kmeans'"),
        ("../mine:f", "", "module:name"),
    ],
)
def test_a_fault_exits_with_2_and_names_it(cli, name, source, words):
    Path("mine.py").write_text(source)
    outcome = cli("tsa", *SMALL, "--clusterer", name)
    assert outcome.code == 2 and name in outcome.err and words in outcome.err, outcome


def test_a_module_in_the_working_folder_may_print_use_pandas_and_have_a_librarys_name(tmp_path):
    (tmp_path / "kmedoids.py").write_text(
        f"import pandas\nprint('loaded')\n{BY_RANK.replace('return', 'print(k); return')}"
    )
    outcome = in_process_of_its_own("tsa", *SMALL, "--clusterer=kmedoids:f", "--json", cwd=tmp_path)
    assert outcome.json["status"] == "converged" and "loaded\n5\n" in outcome.err
    assert vppbench.load_run(tmp_path / outcome.json["run"]).label == "kmedoids:f"


def test_nothing_that_reads_a_stored_run_imports_its_clusterer(cli):
    Path("mine.py").write_text(f"open('imported', 'w').close()\n{BY_RANK}")
    before, run = list(sys.path), cli("tsa", *SMALL, "--clusterer", "mine:f", "--json").json["run"]
    assert (sys.path, "mine" in sys.modules) == (before, False)
    Path("imported").unlink()
    vppbench.write_case(vppbench.generate(vppbench.Recipe(periods=60, generators=4)), "case")
    for command in (("verify", run), ("report", run), ("evaluate", "case", "--plan", run)):
        assert cli(*command).code == 0
    with pytest.raises(InputError, match="named by a stored run"):
        vppbench.tsa(CASE, replace(vppbench.load_run(run).result.settings, gap=0.1))
    Path("case/case.toml").write_text('clusterer = "mine:f"\n' + Path("case/case.toml").read_text())
    assert cli("tsa", "case").code == 2
    assert not Path("imported").exists()


def test_a_function_without_a_name_is_stored_as_text(tmp_path):
    result = vppbench.tsa(CASE, Settings(clusterer=lambda features, k, seed: np.arange(60) % k))
    assert vppbench.load_run(vppbench.save_run(CASE, result, tmp_path)).label.endswith("<locals>.<lambda>")


def test_a_cells_name_follows_the_source_beside_the_grid_and_what_that_imports(tmp_path):
    files = {"grid.toml": GRID, "mine.py": "def f(*given):\n    from tools.rank import f\n    return f(*given)\n"}
    files |= {
        "tools/__init__.py": "",
        "tools/rank.py": "from .inner import f",
        "tools/inner.py": BY_RANK,
        "other.py": "",
    }
    (tmp_path / "tools").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    def edited(name):
        before = plan_cells(tmp_path / "grid.toml")
        (tmp_path / name).write_text(f"{files[name]}\n# edited\n")
        return [old.key != new.key for old, new in zip(before, plan_cells(tmp_path / "grid.toml"), strict=True)]

    assert [edited(name) for name in ("mine.py", "tools/inner.py", "other.py")] == [[True, False]] * 2 + [[False] * 2]
    cell = plan_cells(tmp_path / "grid.toml")[0]
    assert (run_cell(cell).result.status, cell.record.label) == ("converged", "mine:f")
    (tmp_path / "tools/inner.py").write_text("f = None")
    with pytest.raises(InputError, match="'mine:f' is not the one that the grid started with"):
        run_cell(cell)
    with pytest.raises(InputError, match="'mine:f' failed at k = 5: TypeError"):
        vppbench.compare(tmp_path / "grid.toml", tmp_path / "store")
