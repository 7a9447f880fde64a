"""Sun from weather, against NREL's PVWatts, on the TMY3 file that comes with pvlib and on the same in other formats."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vppbench
from tests.conftest import in_process_of_its_own
from vppbench import InputError

pvlib = pytest.importorskip("pvlib")

TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
SOUTH = "tilt = 30\nazimuth = 180"
HOURS = pd.date_range("2001-01-01", periods=8760, freq="h")


def write(folder, file, keys=SOUTH):
    pd.DataFrame({"time": HOURS + pd.DateOffset(years=18), "demand": 1}).to_csv(folder / "timeseries.csv", index=False)
    (folder / "generators.csv").write_text("name,investment_cost,operating_cost,profile\nroof,1e5,0,sun")
    (folder / "markets.csv").write_text("name,buy_price\ngrid,100")
    (folder / "case.toml").write_text(f"timezone = 'UTC-5'\n[series.sun]\nfile = '{file}'\n{keys}")
    return folder


def sun(*arguments):
    return vppbench.load_case(write(*arguments)).profiles["sun"]


def weather():
    return pvlib.iotools.read_tmy3(TMY3)[0][["ghi", "dni", "dhi", "temp_air", "wind_speed"]].itertuples(index=False)


def as_epw():
    rows = (
        f"2001,{t.month},{t.day},{t.hour + 1},60,?,{w.temp_air},0,0,0,0,0,0,"
        f"{w.ghi},{w.dni},{w.dhi},0,0,0,0,0,{w.wind_speed}"
        for t, w in zip(HOURS, weather(), strict=True)
    )
    return ["LOCATION,Greensboro,NC,USA,TMY3,723170,36.1,-79.95,-5.0,273", "DESIGN CONDITIONS,0", *rows]


def as_nsrdb():
    head = ["Source,Location ID,Latitude,Longitude,Time Zone,Elevation", "NSRDB,1,36.1,-79.95,-5,273"]
    rows = (
        f"2019,{t.month},{t.day},{t.hour},30," + ",".join(map(str, w)) for t, w in zip(HOURS, weather(), strict=True)
    )
    return [*head, "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed", *rows]


def as_pvgis():
    head = [
        "Latitude (decimal degrees): 36.100",
        "Longitude (decimal degrees): -79.950",
        "Irradiance Time Offset (h): 0.5",
    ]
    in_utc = np.roll(np.array(list(weather())), 5, axis=0)
    rows = (
        f"{2005 + t.month * 5 % 4 * 4}{t:%m%d:%H%M}," + ",".join(map(str, w))
        for t, w in zip(HOURS, in_utc, strict=True)
    )
    return [*head, "time(UTC),G(h),Gb(n),Gd(h),T2m,WS10m", *rows, "", "T2m: 2-m air temperature (degree Celsius)"]


@pytest.mark.parametrize(
    ("tilt", "azimuth", "losses", "ratio"), [(30, 180, 0.14, 1.2), (40, 90, 0.05, 1.6), (20, 270, 0.2, 1.0)]
)
def test_the_output_is_that_of_pvwatts(tilt, azimuth, losses, ratio, tmp_path):
    model = pytest.importorskip("PySAM.Pvwattsv8").new()
    model.SolarResource.solar_resource_file = str(TMY3)
    design = {"tilt": tilt, "azimuth": azimuth, "losses": 100 * losses, "dc_ac_ratio": ratio}
    model.SystemDesign.assign(design | {"system_capacity": 1, "array_type": 0, "gcr": 0.01})
    model.execute()
    ours, theirs = (
        sun(tmp_path, TMY3, f"tilt = {tilt}\nazimuth = {azimuth}\nlosses = {losses}\ndc_ac_ratio = {ratio}"),
        np.array(model.Outputs.gen),
    )
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.04)
    assert np.abs(ours - theirs).sum() < 0.05 * theirs.sum()


@pytest.mark.parametrize("lines", [as_epw, as_nsrdb, as_pvgis])
def test_every_format_gives_the_same(lines, tmp_path):
    (tmp_path / "weather.txt").write_text("\r\n".join(lines()))
    assert np.abs(sun(tmp_path, "weather.txt") - sun(tmp_path, TMY3)).mean() < 3e-4


@pytest.mark.parametrize("lines", [as_epw, as_nsrdb, as_pvgis])
def test_demand_without_a_zone_is_on_the_sites_own_clock(lines, tmp_path):
    (tmp_path / "weather.txt").write_text("\n".join(lines()))
    expected, settings = sun(tmp_path, "weather.txt"), tmp_path / "case.toml"
    settings.write_text(settings.read_text().replace("timezone = 'UTC-5'", ""))
    case = vppbench.load_case(tmp_path)
    assert case.profiles["sun"].tolist() == expected.tolist()
    assert "the site's standard time, UTC-5" in " ".join(case.warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [(SOUTH + "\nlongitude = 79.95", "than the sun at its longitude"), ("tilt = 30\nazimuth = 0", "face the pole")],
)
def test_a_likely_slip_draws_a_warning(keys, words, tmp_path):
    assert words in " ".join(vppbench.load_case(write(tmp_path, TMY3, keys)).warnings)


@pytest.mark.parametrize(
    ("keys", "edit", "cause"),
    [
        ("tilt = 30", ("", ""), "needs a `tilt` and an `azimuth`"),
        (SOUTH + "\nrated = 4", ("", ""), "`rated` does not go with `tilt`"),
        ("tilt = 30\nazimuth = -90", ("", ""), "azimuth"),
        (SOUTH, ("Latitude", "Place"), "does not give its latitude"),
        (SOUTH, ("GHI", "Light"), "needs weather in the format"),
        (SOUTH, ("2019,1,1,0,30,0", "2019,1,1,0,30,7000"), "line 4.*must be from -50 to 1600"),
        (SOUTH, ("2019,1,1,12,30,155", "2019,1,1,12,30,"), "line 16"),
    ],
)
def test_bad_weather_is_refused(keys, edit, cause, tmp_path):
    (tmp_path / "weather.csv").write_text("\n".join(as_nsrdb()).replace(*edit))
    with pytest.raises(InputError, match=cause):
        sun(tmp_path, "weather.csv", keys)


def test_the_command_loads_pvlib_and_names_its_absence(cli, tmp_path, monkeypatch):
    assert in_process_of_its_own("check", write(tmp_path, TMY3)).code == 0
    monkeypatch.setitem(sys.modules, "pvlib", None)
    refused = cli("check", tmp_path)
    assert (refused.code, "install vppbench's weather extra" in refused.err) == (2, True)
