"""The one door to `sfn_toolbox`: a table of what it provides. Each name is loaded on first use."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any

TOOLBOX = "sfn_toolbox"

# For each module of the toolbox, the names that `import sfn_core as sfn` gives.
PUBLIC = {
    "engine.methods.hybrid": "fast_algorithm_1",
    "engine.methods.on_demand": "ProtectedPlan solve_for_protection",
    "engine.milp.compact": "write_model",
    "engine.reception.model": "Reception",
    "engine.reception.summation": "lnm_probability",
    "planner.aerial": "Aerial",
    "planner.areas": "export_areas plan_areas",
    "planner.calibration": "Calibration calibrate",
    "planner.catalogue": "instance_names known_optimum_names",
    "planner.export": "export_plan plan_table",
    "planner.generator": "generate",
    "planner.homes.holdout": "Holdout holdout",
    "planner.homes.planning": "solve_for_homes",
    "planner.homes.sampling": "sample_homes",
    "planner.licence": "cover_areas cover_groups field_limits keep_today",
    "planner.network": "Terrain build_network",
    "planner.propagation.budget": "LinkBudget Mode",
    "planner.readers.patterns": "read_pattern",
    "planner.readers.population": "geonames_population read_population",
    "planner.readers.predictions": "read_predictions",
    "planner.readers.quantities": "reading_report",
    "planner.readers.stations": "read_stations",
    "planner.readers.vectors": "read_area",
    "planner.readers.vertical_patterns": "read_vertical_pattern",
    "lab.studies.known_optima": "known_optimum with_known_optimum",
    "lab.sweeps": "sweep",
    "lab.sweeps.notebook": "record",
    "lab.sweeps.store": "load_study load_sweep save_study",
}
# And those that the core itself asks for, when its caller wants more than the paper.
FOR_THE_CORE = {
    "engine.methods.built_in": "prepare_auto prepare_exact prepare_hybrid",
    "engine.milp.solving": "solve_with_cuts",
    "engine.milp.tight": "tight",
    "planner.catalogue": "catalogue_instance",
    "planner.residents": "WithinArea",
}

PUBLIC_NAMES = [name for names in PUBLIC.values() for name in names.split()]
_HOMES = {name: module for table in (PUBLIC, FOR_THE_CORE) for module in table for name in table[module].split()}


def provides(name: str) -> bool:
    """Whether the table has this name."""
    return name in _HOMES


def load(name: str) -> Any:
    """One name of the table."""
    if not is_open():
        raise ImportError(
            f"{name} is in {TOOLBOX}, which cannot be imported. The core alone has solve(method=Algorithm1()) and "
            "formulations.big_m."
        )
    return getattr(importlib.import_module(f"{TOOLBOX}.{_HOMES[name]}"), name)


def is_open() -> bool:
    """Whether the toolbox is there."""
    return bool(toolbox_folders())


def toolbox_folders() -> list[Path]:
    """Where the toolbox is installed; nowhere if it is missing."""
    try:
        return [Path(folder) for folder in importlib.import_module(TOOLBOX).__path__]
    except ImportError:
        return []
