"""Names that a release offered and that have since moved. `aliases` keeps each working. Nothing else uses them."""

# Modules that left the core. Each moved with all that is below it, so `search.anneal` goes by `search`.
_LEFT_FOR = {
    "sfn_toolbox.engine": "bounds layout search warmup",
    "sfn_toolbox.engine.kernels": "support.dispatch support.simd",
    "sfn_toolbox.engine.methods": "methods.auto methods.delays methods.exact methods.hybrid methods.measures "
    "methods.neighbourhood methods.on_demand methods.protection_search",
    "sfn_toolbox.engine.milp": "formulations.backend formulations.compact formulations.cutting formulations.matrices "
    "formulations.rows formulations.scaling formulations.scip formulations.scip_model formulations.solution_checker "
    "formulations.solving formulations.tight formulations.user_constraints formulations.watch",
    "sfn_toolbox.engine.reception": "problem.draws problem.location_kernels problem.location_risk problem.locations "
    "problem.pilots problem.receiver problem.summation",
    "sfn_toolbox.planner": "homes",
    "sfn_toolbox.planner.readers": "support.optional support.text",
    "sfn_toolbox.lab": "cli commands plots studies sweeps",
}
PREFIXES = {old: f"{home}.{old.rpartition('.')[2]}" for home, olds in _LEFT_FOR.items() for old in olds.split()} | {
    "planning": "sfn_toolbox.planner",
    "problem.reception": "sfn_toolbox.engine.reception.model",
    "methods.compiled_steps": "sfn_toolbox.engine.methods.compiled_steps",
    "problem.station_limits": "sfn_core.problem.levels",
    "methods.positional": "sfn_core.released.positional",
    "support.aliases": "sfn_core.released.aliases",
    "support.released_names": "sfn_core.released.names",
}

# Below, a module goes by its name in release 0.3, which `PREFIXES` takes on to its present one.

# Modules that were at the top of the package, or in `io` or `propagation`, by their new package.
_HOMES = {
    "support": "checks display errors jit io.atomic io.netcdf io.optional",
    "problem": "adversary evaluation goal instance montecarlo result scenarios uncertainty",
    "planning": "catalogue export generator geo network propagation reference",
    "planning.propagation": "propagation.budget propagation.diffraction propagation.hata propagation.p1812 "
    "propagation.profile propagation.terrain",
    "planning.readers": "io.columns io.geonames io.numbers io.population io.predictions io.rasters io.stations "
    "io.tables",
    "methods": "on_demand progress",
    "sweeps": "notebook store",
}
MODULES = {old: f"{home}.{old.rpartition('.')[2]}" for home, olds in _HOMES.items() for old in olds.split()} | {
    "bounds.warmup": "warmup",
    "search.links": "layout.links",
    "search.margin": "layout.margin",
    "search.picture": "search.testpoint_margin",
    "search.field": "search.arrival_arrays",
    "search.tracker": "search.approximate_coverage",
    "search.calibration": "search.bias_correction",
    "methods.hunt": "methods.protection_search",
    "problem.sense": "problem.plausibility",
    "problem.holding": "problem.station_limits",
    "problem.counting": "problem.location_kernels",
    "formulations.rules": "formulations.user_constraints",
    "formulations.referee": "formulations.solution_checker",
    "support.lanes": "support.simd",
    "bounds.ascent": "bounds.lagrangian",
}


def _moved_to(module: str, names: str) -> dict[str, str]:
    """Each of `names` is "name", or "old=new" if it was renamed too."""
    return {name.partition("=")[0]: f"{module}:{name.rpartition('=')[2]}" for name in names.split()}


def _tuned(names: str) -> dict[str, str]:
    return _moved_to("search.parameters", names)


# For each module: an old name, and its new one. That is "module:name" if it is elsewhere.
NAMES: dict[str, dict[str, str]] = {
    "bounds.by_location": {"JUDGE_ERROR": "EVALUATOR_ERROR"},
    "commands.network": _moved_to("commands.reading", "Pairs option"),
    "commands.goal": {"judge_of": "model_of"},
    "formulations.tight": _moved_to("formulations.program", "BYTES_PER_COEFFICIENT FEWEST_COEFFICIENTS"),
    "formulations.solving": {"solve": "solve_with_cuts"},
    "planning.catalogue": _moved_to("problem.loading", "load_instance"),
    "sweeps.worker": {"Run": "Point"},
    "sweeps.grid": {"Run": "Point"},
    "studies.compare": _moved_to("studies.nested", "Run=Plan best_of solve_beside solve_nested whole"),
    "formulations.solution_checker": {"Referee": "SolutionChecker"},
    "formulations.user_constraints": {"Rules": "UserConstraints"},
    "methods.auto": {"run": "methods.positional:auto"},
    "methods.delays": {"run": "methods.positional:delays"},
    "methods.exact": {"run": "methods.positional:exact"},
    "methods.hybrid": {"run": "methods.positional:hybrid"}
    | _moved_to("methods.plain_steps", "RELAXATIONS_PER_PLAN TAU_FLOOR draw gap probabilities update")
    | _moved_to("methods.recorder", "RUNNERS_UP SNAPSHOTS MAX_RECORDED_PLANS")
    | _moved_to("methods.compiled_steps", "ROOT_SHARE ROOT_ROUNDS")
    | _moved_to("released.construction", "Construction construct"),
    "methods.measures": _moved_to("methods.relaxation", "SHARPNESS attractiveness"),
    "methods.protection_search": {"Hunt": "ProtectionSearch"},
    "problem.audiences": _moved_to("planning.residents", "WithinArea"),
    "problem.draws": {"JUDGE": "EVALUATOR"},
    "problem.locations": {"Air": "LocationEvaluator"},
    "problem.montecarlo": _moved_to("problem.scenario_coverage", "BLOCKS DRAWS_AT_ONCE LANES"),
    "problem.plausibility": {"doubt_today": "warn_if_today_covers_few", "doubt_floor": "warn_if_on_lowest_levels"},
    "problem.reception": _moved_to("problem.uncertainty", "settled=resolve_model"),
    "problem.uncertainty": _moved_to("problem.coverage_model", "from_dict"),
    "search.anneal": {"Run": "Anneal"}
    | _tuned(
        "STAGE_MOVES SURPLUS PRICE_STEP HEAT_STEP STRESS_STEP=WEIGHT_STEP STRESS_ENDS=WEIGHTS_END "
        "STRESS_PRICE=WEIGHT_PRICE REFRESH QUICK_SURVEY HOPE UNSCREENED"
    ),
    "search.approximate_coverage": {"foresee": "estimate_move", "ERROR": "ESTIMATE_ERROR"},
    "search.bias_correction": _tuned("NEAR CHECK_DRAWS CHECK_LOSS CHECK_ODDS"),
    "search.descent": _tuned(
        "STEPS=DESCENT_STEPS SAMPLE=DESCENT_SAMPLE BLUR STRIDE=DESCENT_STRIDE PRICE_STEP=DESCENT_PRICE_STEP"
    ),
    "search.evolve": _tuned(
        "POOL EXPLORE FRESH CROSS SHAKE FRESH_KINDS HUSH=CAPPED LENGTH LONGEST SWEEPS COLD NEAR_MISS UNLIKE "
        "REPEATABLE_WINDOW Recipe RECIPES"
    ),
    "search.moves": _tuned("SHARES COST_SHARES DELAY_SHARE SNAP"),
    "search.risk": _tuned("STAGE_MOVES HOT=RISK_HOT COLD"),
    "search.starts": {"hush": "power_caps"},
    "search.state": {"POWER_W": "COST", "strain": "update_weights"},
    "search.testpoint_margin": {"LOUDEST": "STRONGEST"},
    "search.tracking": _tuned("POLISHES POLISH_LENGTH POLISH_HEAT MOST_EXTRA"),
}

# For each module and class: an old attribute, and its new name.
MEMBERS = {
    "formulations.solution_checker": {"SolutionChecker": {"judge": "check"}},
    "methods.protection_search": {"ProtectionSearch": {"judge": "simulate"}},
    "problem.goal": {"Incumbent": {"judge": "cost_and_people", "power_w": "cost"}},
    "problem.locations": {"LocationEvaluator": {"judge": "survey_all"}},
    "search.evolve": {"Search": {"obey": "set_linear_limits"}},
}
