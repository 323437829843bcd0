"""Floors for groups of people that a column names."""

from __future__ import annotations

import copy
import warnings
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from sfn_core.problem.instance import Instance, check_instance
from sfn_core.problem.obligations import Cover
from sfn_core.problem.uncertainty import Nominal
from sfn_core.support.checks import Array
from sfn_core.support.errors import DataWarning, InputError
from sfn_core.support.labels import along

from . import geo
from .readers import headers, population, vectors
from .readers.columns import POSITION
from .readers.points import Points, is_table, read_points
from .readers.tables import labels_of, listed, select, text_of
from .residents import residents, side_by_side

ROLES = {**POSITION, "population": population.ROLES["population"][:1]}
_REMEDY = "Give a table of all the places, and pick groups with where=; or give polygons to cover_areas."
FAR_KM = 25.0  # a row says little of people who live farther from it
MOST_EXCESS = 1.25  # pixels round a group's people off, but not by so much


def cover_groups(network: Instance, groups: Any, share: float, by: str | None = None, **options: Any) -> list[Cover]:
    """A floor for each value of a column.

    Parameters
    ----------
    network : Instance
        The network.
    groups : sequence, str, Path or pandas.DataFrame
        A label for each testpoint. Or a table of places, such as the population file: a testpoint then takes the
        label of most of the people in its pixel, or else of the nearest row. Polygons label the people inside them.
        A blank label belongs to no group.
    share : float
        The share of each group's people to cover, from 0 to 1.
    by : str, optional
        The column of that table which holds the labels.
    **options : dict
        How to read the table: `columns`, `units`, `crs`, `decimal`, `layer` and so on, as in `read_stations`. The
        rows that `where` does not pick belong to no group.

    Returns
    -------
    list of Cover
        They are masks, so `solve_for_homes` cannot take them.
    """
    check_instance(network)
    if is_table(groups):
        if by is None:
            raise InputError("With a table, say which of its columns names the groups, like by='Province'.")
        masks = _masks_from_table(network, groups, by, **options)
    elif unused := [*options, *["by"] * (by is not None)]:
        raise InputError(f"groups is a sequence of labels, to which {listed(unused)} does not apply.")
    else:
        groups = along(network.data, "groups", groups, "testpoint")
        labels = [None if pd.isna(label) else text_of(label).strip() for label in groups]
        if len(labels) != network.n_testpoints:
            raise InputError(
                f"groups has a length of {len(labels)}, but the instance has {network.n_testpoints} testpoints."
            )
        masks = _masks_of(np.array([label or "" for label in labels], object))
    return [Cover(mask, share, name) for name, mask in masks.items()]


def _masks_of(labels: Array) -> dict[str, Array]:
    return {name: labels == name for name in pd.unique(labels) if name}


def _masks_from_table(network: Instance, source: Any, by: str, where: Any = None, **options: Any) -> dict[str, Array]:
    """Rows that `where` does not pick still hold their people, who must not pass to the picked rows."""
    places = read_points(source, ROLES, whole_dimensions=[2], **options)
    table = places.table
    picked = copy.copy(table)
    select(picked, where)
    is_picked = np.isin([number for number, _ in table.rows], [number for number, _ in picked.rows])
    written = np.array(labels_of(table.cells(table.find(by, "by"))), object)
    labels = np.where(is_picked, written, "")
    if table.shapes is not None and (shapely.get_dimensions(table.row_shapes()) == 2).any():
        vectors.drop_rows_without_area(picked)
        masks = _within_polygons(network, np.array(table.row_shapes(), object), labels, table.source)
    else:
        masks = _by_places(network, places, labels)
    masks = {name: mask for name, mask in masks.items() if network.population[mask].any()}
    if not masks:
        raise InputError(f"{table.source}: no group of {by!r} holds any of the network's people; check the positions.")
    if lost := [name for name in _masks_of(labels) if name not in masks]:
        _warn(
            f"{table.source}: {len(lost)} groups have no floor, since they hold most of no testpoint's people: "
            f"{listed(lost, 8)}. They lie outside the network, or need smaller pixels."
        )
    outside = network.population[~np.any(list(masks.values()), axis=0)].sum()
    if outside and is_picked.all():
        _warn(f"{table.source}: {outside:,.0f} of {network.population.sum():,.0f} people are in no group of {by!r}.")
    return masks


def _within_polygons(network: Instance, shapes: Array, labels: Array, source: str) -> dict[str, Array]:
    labels = np.where(shapely.get_dimensions(shapes) == 2, labels, "")
    areas = {name: vectors.union_of(shapes[rows], f"{source}, {name!r},") for name, rows in _masks_of(labels).items()}
    audiences = side_by_side(list(areas.values()))
    return {name: audience.mask(network, Nominal()) for name, audience in zip(areas, audiences, strict=True)}


def _by_places(network: Instance, places: Points, labels: Array) -> dict[str, Array]:
    """Each testpoint takes the label of most of the people in its pixel, or else that of the nearest row."""
    plane = geo.plane_of(network)
    row_km = plane.km(places.lat, places.lon)
    homes = residents(network)
    away_km, nearest = cKDTree(row_km).query(plane.km(homes.lat, homes.lon))
    label_of_testpoint = labels[nearest]
    counts_people = "population" in places.read.found
    people = np.ones(len(labels))
    if counts_people:
        people = np.nan_to_num(places.read.linear("population", headers.PEOPLE, whole=True)).clip(0)
    off_centre_km, pixel = cKDTree(network.data["testpoint_km"].values).query(row_km, p=np.inf)
    votes = pd.DataFrame({"pixel": pixel, "label": labels, "people": people})
    votes = votes[off_centre_km <= (network.metadata.get("pixel_km") or 0) / 2 + 1e-6]
    votes = votes.groupby(["pixel", "label"], as_index=False, sort=False).sum()
    winners = votes.sort_values("people", kind="stable").drop_duplicates("pixel", keep="last")
    label_of_testpoint[winners["pixel"]] = winners["label"]
    away_km[winners["pixel"]] = 0
    masks = _masks_of(label_of_testpoint)
    source = places.table.source
    if far := network.population[(away_km > FAR_KM) & (label_of_testpoint != "")].sum():
        problem = f"{far:,.0f} people live over {FAR_KM:g} km from every row, so their group is not known"
        raise InputError(f"{source}: {problem}. {_REMEDY}")
    held = sum(network.population[mask].sum() for mask in masks.values())
    if counts_people and held > MOST_EXCESS * (listed_people := people[labels != ""].sum()):
        problem = f"the groups' rows list {listed_people:,.0f} people, but {held:,.0f} live nearest to them"
        raise InputError(f"{source}: {problem}. {_REMEDY}")
    return masks


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
