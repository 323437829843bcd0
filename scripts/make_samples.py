"""Write data/samples: an invented island with its terrain, people, stations and predictions. Needs rasterio."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from scipy import ndimage

import sfn_core as sfn
from sfn_core.support.atomic import replacing, write_text

SAMPLES = Path(__file__).parents[1] / "data" / "samples"
WEST = 11.0  # open water in the Tyrrhenian Sea
NORTH = 40.4
STEP = 1 / 240
SHAPE = (160, 300)
TOWNS = (
    "Portovecchio",
    "Marina Alta",
    "San Nicolò",
    "Valdoro",
    "Capo Fiorito",
    "Borgo Lume",
    "Tre Fonti",
    "Cala Serena",
)


def position(row, column):
    return (NORTH - (row + 0.5) * STEP).round(5), (WEST + (column + 0.5) * STEP).round(5)


def island(rng):
    row, column = np.indices(SHAPE)
    dome = 1 - ((row - 80 - 0.15 * (column - 150)) / 58) ** 2 - ((column - 150) / 130) ** 2
    fields = [ndimage.gaussian_filter(rng.normal(size=SHAPE), size) for size in (12, 4)]
    relief = 0.2 * fields[0] / fields[0].std() + 0.05 * fields[1] / fields[1].std()
    return (420 * np.maximum(dome + relief, 0) ** 1.5).round().astype(np.int16)


def people(rng, height):
    row, column = (axis[2::4, 2::5][height[2::4, 2::5] > 0] for axis in np.indices(SHAPE))
    count = 25 * rng.lognormal(0, 0.8, len(row)) * np.exp(-height[row, column] / 300)
    names = np.full(len(row), "", object)
    for rank, town in enumerate(TOWNS):
        near = np.flatnonzero(abs(column - (45 + 210 * (3 * rank % 8) / 7)) < 8)
        centre = rng.choice(near[height[row, column][near] < 200])
        count += 5000 / (rank + 1) * np.exp(-((row - row[centre]) ** 2 + (column - column[centre]) ** 2) / 60)
        names[centre] = town
    lat, lon = position(row, column)
    return pd.DataFrame(
        {"id": np.arange(len(row)) + 1, "name": names, "lat": lat, "lon": lon, "population": np.ceil(count).astype(int)}
    )


def stations(height):
    """The highest ground of each block: a mast on every eighth, relays on the rest."""
    sites = []
    for top in range(15, 150, 34):
        for left in range(20, 280, 38):
            block = height[top + 3 : top + 31, left + 3 : left + 35]
            if block.max() > 40:
                row, column = np.unravel_index(block.argmax(), block.shape)
                sites.append((block.max(), *position(top + 3 + row, left + 3 + column)))
    table = pd.DataFrame(sorted(sites, key=lambda site: site[2]), columns=["Site height (m)", "Latitude", "Longitude"])
    main = table.index % 8 == 3
    table.insert(0, "Name", [f"{'Monte' if big else 'Colle'} {i + 1}" for i, big in enumerate(main)])
    table["Antenna height (m)"] = np.where(main, 80, 30)
    table["Max ERP (kW)"] = np.where(main, 4, 0.5)
    table["Current ERP (kW)"] = np.where(main, 1, 0.05)
    table["Delay (us)"] = np.where(main, 0, 10)
    table["Must stay on"] = np.where(table.index == 11, "yes", "no")
    for azimuth, loss_db in zip(range(0, 360, 90), (0, 2, 6, 2), strict=True):
        table[f"Az {azimuth}"] = np.where(table.index == 3, str(loss_db), "")
    return table


def main():
    rng = np.random.RandomState(3)
    height = island(rng)
    profile = {
        "driver": "GTiff",
        "height": SHAPE[0],
        "width": SHAPE[1],
        "count": 1,
        "dtype": "int16",
        "crs": "EPSG:4326",
    }
    transform = rasterio.Affine(STEP, 0, WEST, 0, -STEP, NORTH)
    with (
        replacing(SAMPLES / "terrain.tif") as path,
        rasterio.open(path, "w", transform=transform, compress="deflate", **profile) as file,
    ):
        file.write(height, 1)
    points = people(rng, height)
    sites = stations(height)
    write_text(SAMPLES / "population.csv", points.to_csv(index=False, lineterminator="\n"))
    write_text(SAMPLES / "stations.csv", sites.to_csv(index=False, lineterminator="\n"))
    west_half = [[[11.0, 39.7], [11.6, 39.7], [11.6, 40.4], [11.0, 40.4], [11.0, 39.7]]]
    write_text(SAMPLES / "area.geojson", json.dumps({"type": "Polygon", "coordinates": west_half}) + "\n")

    territory = sfn.read_population(SAMPLES / "population.csv")
    budget = sfn.LinkBudget()
    network = sfn.build_network(sfn.read_stations(SAMPLES / "stations.csv"), territory, terrain=SAMPLES / "terrain.tif")
    field = pd.DataFrame(
        10 * np.log10(network.gain / budget.gain(0)), points["id"].rename("testpoint"), sites["Name"].rename("station")
    )
    links = field.round(1).stack().rename("field (dBuV/m)")
    write_text(SAMPLES / "predictions.csv", links.to_csv(lineterminator="\n"))

    t, s = rng.randint(
        0, field.shape, (300, 2)
    ).T  # a made-up drive test: 3 dB below the prediction, with a spread of 4
    heard = field.to_numpy()[t, s] + 10 * np.log10(sites["Current ERP (kW)"].to_numpy()[s]) + rng.normal(-3, 4, 300)
    drive = points.loc[t, ["lat", "lon"]].assign(station=field.columns[s], **{"field (dBuV/m)": heard.round(1)})
    write_text(SAMPLES / "measurements.csv", drive.to_csv(index=False, lineterminator="\n"))


if __name__ == "__main__":
    main()
