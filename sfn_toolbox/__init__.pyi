from .engine.methods.hybrid import fast_algorithm_1
from .engine.methods.protected_plan import ProtectedPlan
from .engine.milp.compact import write_model
from .engine.reception.model import Reception
from .engine.reception.summation import lnm_probability
from .lab.studies.known_optima import known_optimum, with_known_optimum
from .lab.sweeps import sweep
from .lab.sweeps.notebook import record
from .lab.sweeps.store import load_study, load_sweep, save_study
from .planner.aerial import Aerial
from .planner.areas import export_areas, plan_areas
from .planner.borders import field_limits
from .planner.calibration import Calibration, calibrate
from .planner.catalogue import instance_names, known_optimum_names
from .planner.export import export_plan, plan_table
from .planner.generator import generate
from .planner.groups import cover_groups
from .planner.homes.holdout import Holdout, holdout
from .planner.homes.planning import solve_for_homes
from .planner.homes.sampling import sample_homes
from .planner.licence import cover_areas, keep_today
from .planner.network import build_network
from .planner.on_demand import solve_for_protection
from .planner.propagation.budget import LinkBudget
from .planner.propagation.modes import Mode
from .planner.readers.patterns import read_pattern
from .planner.readers.population import geonames_population, read_population
from .planner.readers.predictions import read_predictions
from .planner.readers.quantities import reading_report
from .planner.readers.rasters import Terrain
from .planner.readers.stations import read_stations
from .planner.readers.vectors import read_area
from .planner.readers.vertical_patterns import read_vertical_pattern

__all__ = [
    "Aerial", "Calibration", "Holdout", "LinkBudget", "Mode", "ProtectedPlan", "Reception", "Terrain",
    "build_network", "calibrate", "cover_areas", "cover_groups", "export_areas", "export_plan", "fast_algorithm_1",
    "field_limits", "generate", "geonames_population", "holdout", "instance_names", "keep_today", "known_optimum",
    "known_optimum_names", "lnm_probability", "load_study", "load_sweep", "plan_areas", "plan_table", "read_area",
    "read_pattern", "read_population", "read_predictions", "read_stations", "read_vertical_pattern", "reading_report",
    "record", "sample_homes", "save_study", "solve_for_homes", "solve_for_protection", "sweep", "with_known_optimum",
    "write_model",
]  # fmt: skip
