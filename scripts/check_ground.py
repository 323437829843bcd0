"""Hold the `-terrain` instances against ITU-R P.1546 and real networks: `check_ground.py REFERENCE_FOLDER`.

It writes data/reference/ground.json, for `findings.py`.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

import sfn_core as sfn
from sfn_core.support.atomic import write_text
from sfn_toolbox.planner import geo, italy

REGIONS = ("valle-d-aosta", "umbria", "marche", "toscana", "veneto")
UK_PEOPLE = 67e6


def excess_over_p1546_db(shared, region):
    """For the links of 1 to 40 km, at each antenna's height over the ground 3 to 15 km towards the receiver."""
    curves = pd.read_csv(shared / "p1546_curves.csv").query("freq_mhz == 600 and path == 'land' and time_pct == 50")
    heights = [10, 20, 37.5, 75, 150, 300, 600, 1200]
    p1546 = RegularGridInterpolator((np.log(curves["distance_km"]), np.log(heights)), curves.iloc[:, 5:13].to_numpy())
    instance = sfn.load_instance(f"{region}-terrain")
    ground = italy.Land([region], 3).ground
    (people_km, station_km) = (instance.data[f"{k}_km"].values for k in ("testpoint", "station"))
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
    fields = {region: excess_over_p1546_db(shared, region) for region in REGIONS}
    warnings.simplefilter("ignore", sfn.DataWarning)
    columns = {"x": "GBNGRX", "y": "GBNGRX.1", "max_erp": "PSB1 ERP (kW)"}
    real = sfn.read_stations(shared / "station-lists" / "700-plan-clearance.csv", crs="EPSG:27700", columns=columns)
    erp_w = real["max_erp_w"].dropna()
    found = {
        "format_version": 1,
        "excess_db": {region: [round(np.median(db), 1), round(db.std(), 1)] for region, db in fields.items()},
        "people": {name: sfn.load_instance(name).population.sum() for name in (f"{r}-terrain" for r in REGIONS[:3])},
        "psb1": {"sites": len(erp_w), "total_w": round(erp_w.sum()), "median_w": erp_w.median(), "people": UK_PEOPLE},
    }
    write_text(Path(__file__).parents[1] / "data" / "reference" / "ground.json", json.dumps(found, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
