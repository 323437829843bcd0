"""Prove the built-in instances with a known optimum, and store their plans in the toolbox's known-optima.json.

Each takes under a minute. Name some to prove them again; by default it proves those that are not stored yet.
"""

import json
import sys
from pathlib import Path

import sfn_core as sfn
from sfn_core.support.atomic import write_text
from sfn_toolbox.lab.studies.known_optima import optimum_of_blocks
from sfn_toolbox.planner import blocks

STORED = Path(__file__).parents[1] / "sfn_toolbox" / "planner" / "data" / "known-optima.json"
N_STATIONS = 300
NOISE_LIMITED = {"mode": "256-QAM 2/3 32K 1/8", "coverage": 0.95, "n_blocks": 20}
INTERFERENCE_LIMITED = {"mode": "256-QAM 2/3 32K 1/128", "coverage": 0.85, "n_blocks": 24}
# Region: the pixel in km that gives about 4000 testpoints, the seed, and the kind. A released recipe never changes.
RECIPES = {
    "toscana": (2.4, 701, NOISE_LIMITED),
    "lombardia": (2.45, 702, INTERFERENCE_LIMITED),
    "piemonte": (2.5, 703, NOISE_LIMITED),
    "veneto": (2.15, 704, INTERFERENCE_LIMITED),
    "sicilia": (2.55, 705, NOISE_LIMITED),
    "emilia-romagna": (2.4, 706, INTERFERENCE_LIMITED),
    "trentino-alto-adige": (1.82, 713, NOISE_LIMITED),
    "marche": (1.53, 714, INTERFERENCE_LIMITED),
    "basilicata": (1.55, 715, NOISE_LIMITED),
    "umbria": (1.43, 716, INTERFERENCE_LIMITED),
    "friuli-venezia-giulia": (1.46, 717, NOISE_LIMITED),
    "liguria": (1.2, 718, INTERFERENCE_LIMITED),
}


def prove(region):
    """What is stored of one instance."""
    pixel_km, seed, kind = RECIPES[region]
    recipe = {"region": region, "n_stations": N_STATIONS, "pixel_km": pixel_km, "seed": seed} | kind
    n_blocks = recipe.pop("n_blocks")
    network = sfn.generate(**{"n_levels": 7} | recipe)
    power_w = optimum_of_blocks(network, blocks.cut_into_blocks(network, n_blocks), sfn.Multiband())
    levels = "".join(map(str, network.levels_of(power_w)))
    return {"recipe": recipe, "n_blocks": n_blocks, "optimum_w": power_w.sum(), "levels": levels}


if __name__ == "__main__":
    stored = json.loads(STORED.read_text("utf-8"))
    missing = [region for region in RECIPES if f"known-{region}" not in stored["instances"]]
    for region in [name.removeprefix("known-") for name in sys.argv[1:]] or missing:
        stored["instances"][f"known-{region}"] = found = prove(region)
        print(f"known-{region}: {found['optimum_w']:,.0f} W", flush=True)
        write_text(STORED, json.dumps(stored, indent=1) + "\n")
