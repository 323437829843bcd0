"""An instance or a result, by its name or from a file. The toolbox is loaded only where one needs it."""

from __future__ import annotations

import os
from pathlib import Path

from .problem.instance import Instance
from .problem.loading import load_saved, tiny
from .problem.result import Result
from .problem.result_file import load_saved_result
from .support.atomic import PathLike


def load_instance(source: PathLike) -> Instance:
    """Get a built-in instance, or open a saved one.

    Parameters
    ----------
    source : str or Path
        A built-in name such as "umbria", "umbria-terrain" or "known-toscana", a netCDF file (an instance or a
        result), or a reference case (`.npz`).

    Returns
    -------
    Instance
        A name always gives the same instance.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.load_instance("tiny")
    <Instance 'tiny': 3 stations × 4 testpoints>
    """
    if isinstance(source, str) and source.lower() == "tiny":
        return tiny()
    if isinstance(source, str | os.PathLike) and Path(source).suffix == ".nc":
        return load_saved(source)
    from sfn_toolbox.planner.catalogue import instance_from

    return instance_from(source)


def load_result(path: PathLike) -> Result:
    """Open a result that `Result.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or Path
        The file.
    """
    return load_saved_result(path, _import_kind)


def _import_kind(kind: str) -> None:
    """A coverage model or an audience makes itself known as it is imported."""
    if kind == "Reception":
        import sfn_toolbox.engine.reception.model
    if kind == "WithinArea":
        import sfn_toolbox.planner.residents  # noqa: F401
