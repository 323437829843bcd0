"""Hold the `-terrain` instances against ITU-R P.1546 and real networks: `check_ground.py REFERENCE_FOLDER`."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

import sfn_core as sfn
from sfn_core.planning import geo, italy

REGIONS = ("valle-d-aosta", "umbria", "marche", "toscana", "veneto")
UK_PEOPLE = 67e6


def excess_over_p1546_db(shared, region):
    """For the links of 1 to 40 km, at each antenna's height over the ground 3 to 15 km towards the receiver."""
    curves = pd.read_csv(shared / "p1546_curves.csv").query("freq_mhz == 600 and path == 'land' and time_pct == 50")
    heights = [10, 20, 37.5, 75, 150, 300, 600, 1200]
    p1546 = RegularGridInterpolator((np.log(curves["distance_km"]), np.log(heights)), curves.iloc[:, 5:13].to_numpy())
    instance = sfn.load_instance(f"{region}-terrain")
    ground, (people_km, station_km) = (
        italy.Land([region], 3).ground,
        (instance.data[f"{k}_km"].values for k in ("testpoint", "station")),
    )
    distance = geo.distances_km(people_km, station_km)
    t, s = np.nonzero((distance > 1) & (distance < 40))
    shares = np.linspace(0.2, 1, 7)[:, None] * np.minimum(15 / distance[t, s], 1)
    around = np.mean(
        [
            ground.at(ground.height_m, station_km[s] + share[:, None] * (people_km[t] - station_km[s]))
            for share in shares
        ],
        axis=0,
    )
    effective = ground.at(ground.height_m, station_km[s]) + instance.data["antenna_height_m"].values[s] - around
    ours = 10 * np.log10(instance.gain[t, s] / sfn.LinkBudget().gain(0))
    return ours - p1546((np.log(distance[t, s]), np.log(effective.clip(10, 1200))))


def main(shared):
    print("| Region | Field over P.1546, median | Its spread | Multi plan | For 1000 people |\n|---|---|---|---|---|")
    for region in REGIONS:
        excess = excess_over_p1546_db(shared, region)
        plan = sfn.solve(sfn.load_instance(f"{region}-terrain"), sfn.Multiband(), max_iterations=3000)
        watts, each = plan.total_power_w, 1000 * plan.total_power_w / plan.instance.population.sum()
        print(f"| {region} | {np.median(excess):+.0f} dB | {excess.std():.0f} dB | {watts:,.0f} W | {each:.1f} W |")
    warnings.simplefilter("ignore", sfn.DataWarning)
    columns = {"x": "GBNGRX", "y": "GBNGRX.1", "max_erp": "PSB1 ERP (kW)"}
    real = sfn.read_stations(shared / "station-lists" / "700-plan-clearance.csv", crs="EPSG:27700", columns=columns)[
        "max_erp_w"
    ]
    print(
        f"PSB1: {real.count()} sites, {real.sum():,.0f} W, {1000 * real.sum() / UK_PEOPLE:.0f} W for 1000 people, "
        f"median {real.median():g} W"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
