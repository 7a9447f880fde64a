"""Kernels: compiled once and on need, kept wherever that is possible, and safe to call."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from tests.conftest import ROOT
from vppbench.base.kernels import FLOATS, OUT_FLOATS, kernel
from vppbench.base.stopwatch import now, untimed

MODULE = """
import sys
import numpy as np
from factor import FACTOR
from vppbench.base.kernels import FLOATS, OUT_FLOATS, kernel, part

@part
def scaled(value):
    return FACTOR * value

@kernel(FLOATS, OUT_FLOATS)
def total(first, last, values, out):
    for i in range(first, last):
        out[0] += scaled(values[i])

@kernel(FLOATS)
def unused(first, last, values):
    np.empty(last)

out = np.zeros(1)
total(1, 3, np.array([1.0, 2.0, 4.0, 8.0]), out)
print(out[0], "numba" in sys.modules)
"""


def runner(folder, **variables):
    (folder / "loops.py").write_text(MODULE)
    (folder / "factor.py").write_text("FACTOR = 10")
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONDONTWRITEBYTECODE": "1", "PYTHONPATH": str(ROOT)} | variables

    def run(before="", **more):
        command = [sys.executable, "-c", f"{before}\nimport loops"]
        done = subprocess.run(command, cwd=folder, env=environment | more, capture_output=True, text=True, check=True)
        return done.stdout.strip(), done.stderr.count("Compiling")

    return run


def test_a_kernel_is_compiled_once_and_again_if_it_is_damaged_or_out_of_date(tmp_path):
    run = runner(tmp_path)
    assert [run(), run()] == [("60.0 True", 1), ("60.0 False", 0)]
    (kept,) = (tmp_path / "__pycache__").iterdir()
    kept.write_bytes(kept.read_bytes()[:-9] + bytes([1] * 9))
    assert run() == ("60.0 True", 1)
    (tmp_path / "factor.py").write_text("FACTOR = 100")
    assert run() == ("600.0 True", 1)


def test_code_is_kept_under_the_name_of_what_was_imported_and_not_of_its_file(tmp_path):
    run, source = runner(tmp_path), tmp_path / "loops.py"
    upgraded = MODULE.replace("FACTOR * value", "FACTOR + value")
    source.write_text(MODULE.replace("out = np", f"open(__file__, 'w').write({upgraded!r})\nout = np"))
    assert [run(), source.read_text(), run()] == [("60.0 True", 1), upgraded, ("26.0 True", 1)]


def test_code_is_not_shared_between_settings_or_versions_of_numba(tmp_path):
    run = runner(tmp_path)
    assert [run(NUMBA_OPT="0"), run(), run(NUMBA_NUM_THREADS="1")] == [("60.0 True", 1)] * 2 + [("60.0 False", 0)]
    assert run("from importlib import metadata; metadata.version = lambda name: '99'") == ("60.0 True", 1)


def test_without_its_jit_a_kernel_runs_as_python(tmp_path):
    assert runner(tmp_path)(NUMBA_DISABLE_JIT="1") == ("60.0 False", 0)
    assert not list(tmp_path.glob("**/*.kernel"))


BROKEN_LOADER = "import vppbench.base.kernels.native as native; native.load = None"


@pytest.mark.parametrize(("before", "variables"), [("", {"NUMBA_DISABLE_JIT": "1"}), (BROKEN_LOADER, {})])
def test_every_way_to_run_the_kernels_gives_the_same_bounds(before, variables):
    case = ROOT / "tests" / "format2" / "site"
    code = f"{before}\nimport vppbench\nprint(vppbench.benders(vppbench.load_case({str(case)!r})).upper_bound)"
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True)
    assert float(done.stdout) == pytest.approx(281.31717179), done.stderr
    assert done.stderr.count("Numba compiles them in every run") == bool(before)


def test_an_installed_package_lists_its_kernels_for_the_uninstall(tmp_path):
    shutil.copytree(ROOT / "vppbench", tmp_path / "vppbench", ignore=shutil.ignore_patterns("__pycache__", "examples"))
    (record := tmp_path / "vppbench-1.dist-info" / "RECORD").parent.mkdir()
    record.write_text("vppbench/__init__.py,,\n")
    runner(tmp_path, PYTHONPATH=str(tmp_path))("import vppbench.model.partition as own; own._row_means.load()")
    (kept,) = (tmp_path / "vppbench").glob("**/*.kernel")
    assert record.read_text().split() == ["vppbench/__init__.py,,", f"{kept.relative_to(tmp_path).as_posix()},,"]


def test_kernels_are_kept_where_the_install_and_the_home_cannot_be_written(tmp_path):
    for blocked in ("__pycache__", "home"):  # files where the folders would go block them even for root
        (tmp_path / blocked).touch()
    home = str(tmp_path / "home")
    run = runner(tmp_path, XDG_CACHE_HOME=home, HOME=home, TMPDIR=str(tmp_path))
    assert [run(), run()] == [("60.0 True", 1), ("60.0 False", 0)]
    (private,) = tmp_path.glob("vppbench-kernels-*")
    private.chmod(0o777)  # then anyone could have put code there
    assert run() == ("60.0 True", 1)


def test_no_kernel_needs_numba_to_run():
    code = "import sys, vppbench.results.solve; vppbench.base.kernels.load_all(); print('numba' in sys.modules)"
    outputs = [subprocess.check_output([sys.executable, "-c", code], text=True) for _ in range(2)]
    assert outputs[1].strip() == "False"


@kernel(FLOATS, OUT_FLOATS)
def _copy(first, last, values, out):
    if last > values.size:
        raise IndexError
    for i in range(first, last):
        out[i] = values[i]


def test_a_kernel_refuses_arrays_that_misfit_and_does_not_fail_silently():
    values, out = np.arange(4.0), np.zeros(4)
    values.flags.writeable = False
    for given in ((values.astype(np.float32), out), (values[::2], out), (values[None], out), (out, values)):
        with pytest.raises(TypeError, match="_copy"):
            _copy(0, 1, *given)
    with pytest.raises(RuntimeError, match="_copy failed"):
        _copy(0, 5, values, out)
    _copy(1, 3, values, out)
    assert out.tolist() == [0, 1, 2, 0]


def test_the_stopwatch_stands_still_while_something_loads_and_then_goes_on():
    with untimed():
        reading = now()
        with untimed():
            time.sleep(0.01)
        assert now() == reading
        resumed = time.perf_counter()
    later = now()
    assert 0 <= later - reading <= time.perf_counter() - resumed + 1e-6
    time.sleep(0.01)
    assert now() - later >= 0.009
