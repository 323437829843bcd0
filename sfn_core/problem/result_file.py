"""Open a saved result, of this release or an earlier one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from ..support import netcdf
from ..support.atomic import PathLike
from .costs import Energy
from .coverage_model import from_dict
from .instance import Instance, check_dataset_size
from .obligations import from_records
from .result import COST_HISTORY, HISTORY, Result


def load_saved_result(path: PathLike, meet: Callable[[str], None] = lambda kind: None) -> Result:
    """A saved result. `meet` hears of each kind of model or audience that it names, in time to import that."""
    with netcdf.reading(path, ("result",), check_dataset_size) as (data, metadata):
        for record in (metadata["uncertainty"], *(each.get("audience") for each in metadata.get("obligations", []))):
            if record:
                meet(record.get("kind"))
        # Format 1 has no costs and no offsets, and format 2 no obligations. They then take their defaults.
        more: dict[str, Any] = {"delay_offset_us": data["delay_offset_us"].values} if "delay_offset_us" in data else {}
        if "cost" in metadata["own_variables"]:
            more["objective"] = Energy(**metadata["energy"]) if metadata["energy"] else data["cost"].values
            more["cost_bound"] = float(data["cost_bound"])
        more["stated_obligations"] = from_records(metadata.get("obligations", []), data.sizes["testpoint"])
        steps = [name for name in (*HISTORY, *COST_HISTORY) if name in HISTORY or f"history_{name}" in data]
        instance = Instance.from_dataset(data.drop_vars(metadata["own_variables"]), metadata["instance"])
        return Result(
            instance.at_testpoints() if data.attrs["format_version"] < 4 else instance,  # as plans were then made
            from_dict(metadata["uncertainty"]),
            data["power_w"].values,
            metadata["status"],
            float(data["lower_bound_w"]),
            float(data["coverage_bound"]),
            metadata["settings"],
            pd.DataFrame({name: data[f"history_{name}"].values for name in steps}),
            metadata["statistics"],
            metadata["versions"],
            **more,
        )
