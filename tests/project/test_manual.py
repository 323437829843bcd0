"""The README's and the API page's snippets run, on small files, and the names that they show exist."""

import re
import shutil

import cvxpy as cp
import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import rasterio
import shapely
from conftest import ROOT

import sfn_core as sfn
from sfn_core.support import checks

SAMPLES = ROOT / "data" / "samples"
API = (ROOT / "docs" / "api.md").read_text("utf-8")
SMALLER = {
    r"time_limit=\d+": "time_limit=0.2",
    r"n=\d+_000": "n=200",
    r'"umbria-terrain"': '"island.nc"',
    r'"umbria"': '"toy"',
    r"n_stations=200, pixel_km=3": "n_stations=8, pixel_km=20",
    r"(\.solve\(search=False|Ball\(\)\)\.solve\()": r"\1, time_limit=0.2",
    r"\(, ": "(",
}


def write_raster(path, values, **place):
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, dtype=values.dtype, **place) as raster:
        raster.write(values, 1)


def write_the_planners_files():
    """Those that the snippets name, all of the sample island."""
    stations = pd.read_csv(SAMPLES / "stations.csv").rename(columns={"Max ERP (kW)": "PAR"})
    stations.loc[:1, "Name"] = ["Monte Peglia", "Assisi"]
    stations.assign(**{"Idle (W)": 50}).to_excel("sites.xlsx", index=False)
    people = pd.read_csv(SAMPLES / "population.csv")
    people.assign(Province="Umbria").to_csv("people.csv", index=False)
    people[:2].to_csv("border.csv", index=False)
    pd.read_csv(SAMPLES / "measurements.csv").replace({"Colle 1": "Monte Peglia", "Colle 2": "Assisi"}).to_csv(
        "drive-test.csv", index=False
    )
    for name in ("provinces.gpkg", "regions.gpkg"):
        shapes = shapely.to_wkb([shapely.box(10, 39, 13, 42)])
        pyogrio.raw.write(
            name, shapes, [np.array(["Umbria"], object)], ["NAME"], geometry_type="Polygon", crs="EPSG:4326"
        )
    shutil.copytree(SAMPLES, "srtm", ignore=lambda folder, names: set(names) - {"terrain.tif"})
    with rasterio.open(SAMPLES / "terrain.tif") as terrain:
        heights, place = terrain.read(1), {"crs": terrain.crs, "transform": terrain.transform}
    write_raster("worldcover.tif", np.full(heights.shape, 30, np.uint8), **place)
    write_raster("people.tif", np.where(heights > 20, heights % 7, 0).astype(np.float32), **place)
    territory = sfn.read_population("people.csv", pixel_km=6)
    sfn.build_network(sfn.read_stations(SAMPLES / "stations.csv"), territory, terrain="srtm").save("island.nc")


@pytest.mark.filterwarnings("ignore::sfn_core.DataWarning")
def test_the_snippets_run(tmp_path, monkeypatch, toy):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(checks, "DEFAULT_TIME_LIMIT_S", 0.2)
    write_the_planners_files()
    island = sfn.load_instance("island.nc")
    names = {"cp": cp, "gain": toy.gain / toy.noise * 100, "delay_us": toy.delay_us, "population": toy.population}
    names |= {"errors_db": [-1, 0, 1], "power_w": toy.max_power_w, "my_update": lambda tau, *rest: tau}
    names |= {"mask": island.population > 0, "per_watt": np.full(island.n_stations, 1e-6)}
    snippets = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8") + API, re.DOTALL)
    for snippet in snippets:
        for large, small in SMALLER.items():
            snippet = re.sub(large, small, snippet)
        exec(snippet, names)
        names["instance"] = toy  # the first snippets make several, and one of those has no mode
    assert len(snippets) > 10
    assert {"plan.nc", "umbria.mps", "plan.kml", "areas.gpkg"} <= {file.name for file in tmp_path.iterdir()}


def test_the_names_in_its_tables_exist(toy_result):
    for heading, owners in (("| Of a `Result` |", [toy_result]), ("| In `sfn.studies` |", [sfn.studies])):
        rows = API.split(heading)[1].split("\n\n")[0].splitlines()[2:]
        names = [name for row in rows for name in re.findall(r"`(\w+)`", row.split("|")[1])]
        assert len(names) > 10
        assert [name for name in names if not any(hasattr(owner, name) for owner in owners)] == []
    assert all(
        hasattr(sfn.plots, name) for name in re.findall(r"`(\w+)`", API.split("`sfn.plots` has")[1].split(";")[0])
    )
    assert all(getattr(sfn, name) for name in sfn.__all__)
