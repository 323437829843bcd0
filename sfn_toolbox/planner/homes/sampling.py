"""Homes: points drawn from the population, with their links predicted where they stand."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from sfn_core.problem.instance import Instance, check_instance, check_size
from sfn_core.support import checks
from sfn_core.support.atomic import PathLike
from sfn_core.support.checks import Array
from sfn_core.support.resources import cores

from .. import geo
from ..origin import recall, with_new_paths

T = TypeVar("T")
Batch = dict[str, Array]  # the variables of some homes, each with the home as its first axis
LINKS_AT_ONCE = 600_000  # a fraction of a second, so that memory stays small and an interrupt is soon seen
MAX_DRAWS = 20_000_000
STRIP_KM = 3.0  # cells are ordered along strips of this width, so that a stratum is a compact place
_DIMS = {"foreign_w": ("testpoint", "foreign"), "testpoint_km": ("testpoint", "axis")}


class HomeSource:
    """Draws a network's homes, and predicts their links."""

    def __init__(self, network: Instance) -> None:
        self.network = network
        self.origin = recall(network)
        self.plane = geo.Plane(*network.metadata["plane"])
        cells = self.origin.cells
        km = self.plane.km(cells.lat, cells.lon)
        self._cells = cells.take(np.lexsort((km[:, 0], km[:, 1] // STRIP_KM)))
        self._people_before = np.cumsum(self._cells.people)
        self.people = float(network.population.sum())
        self.batch_size = 2 * max(1, LINKS_AT_ONCE // (network.n_stations + network.foreign_w.shape[1]) // 2)
        per_home = [name for name, variable in network.data.variables.items() if "testpoint" in variable.dims]
        self._shared = network.data.drop_vars(per_home).assign(static_delay_us=("station", network.static_delay_us))
        by_link = "deviation_scale" in per_home
        self._testpoints = cKDTree(network.data["testpoint_km"].values) if by_link else None

    def draw(self, n: int, rng: np.random.Generator, stratified: bool = False) -> Array:
        """The positions of `n` homes, in km.

        If `stratified`, the people are cut into equal strata, and homes 2k and 2k + 1 come from stratum k.
        """
        places = rng.random(checks.at_most("The number of homes", n, MAX_DRAWS))
        if stratified:
            places = (np.arange(n) // 2 + places) / (n // 2)
        chosen = np.searchsorted(self._people_before, places * self._people_before[-1], side="right")
        cells = self._cells.take(np.minimum(chosen, len(self._people_before) - 1))
        return self.plane.km(*cells.at(rng.random((n, 2)) - 0.5))

    def predict(self, km: Array) -> Batch:
        """The links of homes at these positions."""
        arrays, variables = self.origin.predict(km)
        return arrays | {name: values for name, (_, values) in variables.items()} | {"testpoint_km": km}

    def map(self, work: Callable[[Batch], T], km: Array) -> Iterator[T]:
        """`work` on one batch of these homes after another, with a batch under way on each core."""
        waiting: deque[Future[T]] = deque()
        workers = ThreadPoolExecutor(cores())
        try:
            for start in range(0, len(km), self.batch_size):
                waiting.append(
                    workers.submit(lambda some: work(self.predict(some)), km[start : start + self.batch_size])
                )
                if len(waiting) > cores():
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            workers.shutdown(cancel_futures=True)

    def instance(self, homes: Batch, people: Array, **record: Any) -> Instance:
        """The network with these homes as its testpoints. `record` says how they were drawn."""
        variables: dict[str, Any] = {
            name: (_DIMS.get(name, ("testpoint", "station")), values) for name, values in homes.items()
        }
        lat, lon = self.plane.latlon(homes["testpoint_km"])
        columns = {"population": people, "testpoint_lat": lat, "testpoint_lon": lon}
        variables |= {name: (("testpoint",), values) for name, values in columns.items()}
        if self._testpoints is not None:
            nearest = self._testpoints.query(homes["testpoint_km"])[1]
            variables["deviation_scale"] = (("testpoint", "station"), self.network.deviation_scale[nearest])
        data = xr.Dataset({**self._shared.variables, **variables}, {"testpoint": np.arange(len(people))})
        return Instance(data, self.network.metadata | {"pixel_km": None, "homes": record, "people_at": "testpoints"})


def joined(batches: list[Batch]) -> Batch:
    """Several batches as one. They are emptied on the way, so that no more than one variable is held twice."""
    return {name: np.concatenate([batch.pop(name) for batch in batches]) for name in list(batches[0])}


def sample_homes(
    network: Instance,
    n: int = 20_000,
    seed: int = 0,
    *,
    terrain: PathLike | None = None,
    population: PathLike | None = None,
    land_cover: PathLike | None = None,
) -> Instance:
    """Draw homes from a network's population, and predict their links.

    A home is a cell of the finest population data, drawn in proportion to its people, and then a position
    uniformly within that cell. People who were given as bare points stay where they are.

    Parameters
    ----------
    network : Instance
        A "-terrain" instance, or one from `build_network` that was not given its fields.
    n : int, default 20000
        How many homes. Homes times stations may not pass the limit of an instance, 150 million links.
    seed : int, default 0
        The seed of the random numbers.
    terrain : str or Path, optional
        Where the network's elevation files are now, if they have moved.
    population : str or Path, optional
        The same for its population rasters.
    land_cover : str or Path, optional
        The same for its land cover.

    Returns
    -------
    Instance
        The same stations, with the homes as testpoints. Each stands for an equal share of the people.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.sample_homes(sfn.load_instance("valle-d-aosta-terrain"), n=500, seed=1)
    <Instance 'valle-d-aosta-terrain': 40 stations × 500 testpoints>
    """
    n = checks.whole("n", n, 1)
    seed = checks.whole("seed", seed)
    check_size(n, check_instance(network).n_stations + network.foreign_w.shape[1])
    source = HomeSource(
        with_new_paths(network, {"terrain": terrain, "population": population, "land_cover": land_cover})
    )
    homes = joined(list(source.map(lambda batch: batch, source.draw(n, np.random.default_rng(seed)))))
    return source.instance(homes, np.full(n, source.people / n), n=n, seed=seed)
