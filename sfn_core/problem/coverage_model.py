"""What it means for a testpoint to be covered. Each answer is a subclass of `CoverageModel`, in a file of its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr

from ..support.checks import Array
from ..support.display import summary_html
from ..support.errors import FileFormatError, InputError
from .adversary import Adversary
from .instance import Instance
from .scenarios import Errors

_KINDS: dict[str, type[CoverageModel]] = {}  # the models that a saved file can name


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What a plan gives each testpoint, under a coverage model.

    Parameters
    ----------
    covered : bool array of shape (n_testpoints,)
        Whether each testpoint is covered.
    server : int array of shape (n_testpoints,)
        The station whose window gives the best SIR; -1 where there is none.
    margin_db : array of shape (n_testpoints,)
        That SIR over the threshold, in dB, under the deviations that are worst for it.
    noise_limited : bool array of shape (n_testpoints,)
        Whether a testpoint is uncovered, and would be so even if every signal were useful.
    people_covered : float
        The people of the covered testpoints.
    coverage : float
        Their share of all the people.
    served : array of shape (n_testpoints,), optional
        Under a `Reception`, the share of each testpoint's locations that is served.
    """

    covered: Array
    server: Array
    margin_db: Array
    noise_limited: Array
    people_covered: float
    coverage: float
    served: Array | None = None

    @classmethod
    def of(
        cls,
        instance: Instance,
        covered: Array,
        server: Array | None = None,
        margin_db: Array | None = None,
        audible: Array | None = None,
        served: Array | None = None,
    ) -> Evaluation:
        """Make an evaluation from the covered testpoints. A coverage model need give no more than those.

        Parameters
        ----------
        instance : Instance
            The network.
        covered : bool array of shape (n_testpoints,)
            Whether each testpoint is covered.
        server : int array of shape (n_testpoints,), optional
            The station whose window gives the best SIR; -1 where there is none.
        margin_db : array of shape (n_testpoints,), optional
            That SIR over the threshold, in dB, under the deviations that are worst for it.
        audible : bool array of shape (n_testpoints,), optional
            Whether a testpoint would be covered if every signal were useful. By default every loss is put down to
            noise.
        served : array of shape (n_testpoints,), optional
            Under a `Reception`, the share of each testpoint's locations that is served.

        Returns
        -------
        Evaluation
            With the people counted.
        """
        covered = np.asarray(covered, bool)
        people = float(instance.population[covered].sum())
        return cls(
            covered=covered,
            server=np.full(len(covered), -1) if server is None else server,
            margin_db=np.where(covered, 0.0, -np.inf) if margin_db is None else margin_db,
            noise_limited=~covered if audible is None else ~covered & ~audible,
            people_covered=people,
            coverage=people / float(instance.population.sum()),
            served=served,
        )

    @property
    def probability(self) -> Array:
        """The share of each testpoint's locations that is served; 0 or 1 in the paper's model."""
        return self.covered.astype(float) if self.served is None else self.served

    @property
    def cause(self) -> Array:
        """0 where covered, 1 where lost to noise, 2 where lost to self-interference."""
        return np.where(self.covered, 0, np.where(self.noise_limited, 1, 2))

    def to_xarray(self) -> xr.Dataset:
        """The per-testpoint arrays, labelled."""
        names = ("covered", "server", "margin_db", "noise_limited") + ("probability",) * (self.served is not None)
        return xr.Dataset({name: ("testpoint", getattr(self, name)) for name in names})

    def _repr_html_(self) -> str:
        rows = {
            "Population covered": f"{self.coverage:.2%} ({self.people_covered:,.0f})",
            "Testpoints covered": f"{self.covered.sum():,} of {len(self.covered):,}",
            "Lost to noise": f"{self.noise_limited.sum():,}",
            "Lost to self-interference": f"{(~self.covered & ~self.noise_limited).sum():,}",
        }
        return summary_html("Evaluation", rows)


class LinearApproximation(NamedTuple):
    """Linear SIR rows that a search can steer by. Steering is not proving: a bound needs `is_relaxation`.

    Parameters
    ----------
    rows : UncertaintySet
        The set whose worst-case rows stand in for the model.
    useful_factor : float, optional
        A fixed factor on the useful signals, where a search can follow the model no better.
    interfering_factor : float, optional
        Likewise on the interfering ones.
    is_relaxation : bool, default False
        Declares that every testpoint which the model covers passes these rows. Bounds and statuses then rest on them.
    """

    rows: CoverageModel
    useful_factor: float | None = None
    interfering_factor: float | None = None
    is_relaxation: bool = False


@dataclass(frozen=True)
class CoverageModel(ABC):
    """A rule that says which testpoints a plan covers. The uncertainty sets and `Reception` are such rules.

    For one of your own, write a frozen dataclass with JSON-ready fields that derives from this class and defines
    `evaluate`. Plans can then be evaluated, simulated, saved and loaded under it, and `Algorithm1` or a method of your
    own can optimise them. With `linear_approximation`, the search can too.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class NoiseOnly(sfn.CoverageModel):
    ...     def evaluate(self, instance, power_w, offset_us):
    ...         return sfn.Evaluation.of(instance, instance.gain @ power_w >= instance.sir_threshold * instance.noise)
    >>> sfn.evaluate(sfn.load_instance("tiny"), [10, 0, 20], NoiseOnly()).coverage
    0.7
    """

    label: ClassVar[str] = "Model"  # its heading in a result's summary
    whole_echoes: ClassVar[bool] = True  # each signal is either wholly useful or wholly interference
    decides_scenarios: ClassVar[bool | None] = None  # whether `protection` applies this rule, or else the paper's

    def __init_subclass__(cls, saved_by_name: bool = False, **options: Any) -> None:
        super().__init_subclass__(**options)
        if saved_by_name or "evaluate" in vars(cls) or "loss" in vars(cls):
            _KINDS[cls.__name__] = cls

    @abstractmethod
    def evaluate(self, instance: Instance, power_w: Array, offset_us: Array) -> Evaluation:
        """Decide which testpoints a plan covers. `sfn_core.evaluate` checks the arguments, and then calls this.

        Parameters
        ----------
        instance : Instance
            The network.
        power_w : array of shape (n_stations,)
            Each station's effective radiated power (ERP), in watts.
        offset_us : array of shape (n_stations,)
            A static delay to add at each station, in microseconds.

        Returns
        -------
        Evaluation
            See `Evaluation.of`.
        """

    def resolve(self, instance: Instance) -> CoverageModel:
        """The model as it applies to an instance, with every default filled in."""
        return self

    def simulate(
        self, instance: Instance, power_w: Array, promise: Evaluation, errors: Errors, seed: int, scenarios: int
    ) -> tuple[Array, Array]:
        """For `protection`: the people covered in each scenario, and whether a testpoint of the `promise` was lost."""
        people = np.zeros(scenarios)
        lost = np.zeros(scenarios, bool)
        for scenario in range(scenarios):
            stations = np.arange(instance.n_stations)
            gain = instance.gain * errors.factors(
                seed, scenario, instance.n_testpoints, stations, instance.deviation_scale
            )
            seen = self.evaluate(instance.replace(gain=gain), power_w, np.zeros(len(power_w)))
            people[scenario] = seen.people_covered
            lost[scenario] = (promise.covered & ~seen.covered).any()
        return people, lost

    def describe_coverage(self, instance: Instance, power_w: Array) -> str:
        """The words that follow a plan's coverage in its summary."""
        return f"under {type(self).__name__}"

    def to_dict(self) -> dict[str, Any]:
        """A JSON-ready description, which `from_dict` reads.

        A subclass that changes only defaults is described as the model that it derives from.
        """
        kind = next((parent for parent in type(self).__mro__ if parent.__name__ in _KINDS), type(self))
        return {"kind": kind.__name__, **{field.name: getattr(self, field.name) for field in fields(kind)}}

    def adversary(self, n_stations: int) -> Adversary:
        """The deviations that the model allows in one linear SIR row, as the MILP models need them."""
        approximation = steering_rows(self)
        if approximation is None or approximation.useful_factor is not None:
            raise InputError(
                f"A {type(self).__name__} has no linear SIR rows, so the MILP models and the methods 'exact' and "
                f"'hybrid' cannot take it. {methods_for(self)}"
            )
        return approximation.rows.adversary(n_stations)

    def linear_approximation(self) -> LinearApproximation:
        """The linear SIR rows that `method="auto"` steers by."""
        raise NoRowsError(f"The coverage model {type(self).__name__} offers no linear rows to steer a search by.")

    def with_whole_echoes(self, instance: Instance) -> tuple[CoverageModel, float]:
        """A relaxation for bounds, in which every echo that has some use lies wholly inside a longer window.

        It gives the relaxed model, and how many microseconds longer its guard interval must be.
        """
        return self, 0.0


class NoRowsError(InputError):
    """A coverage model offers no linear rows."""


def steering_rows(model: CoverageModel) -> LinearApproximation | None:
    """The rows that a model offers, if any."""
    try:
        return model.linear_approximation()
    except NoRowsError:
        return None


def rows_are_a_relaxation(model: CoverageModel) -> bool:
    """Whether a bound may rest on the rows that a model offers."""
    approximation = steering_rows(model)
    return approximation is not None and approximation.is_relaxation and approximation.useful_factor is None


def methods_for(model: CoverageModel) -> str:
    """For a refusal: what takes this model, whatever the goal."""
    if steering_rows(model) is not None:
        return "Use solve with method='auto', or with a method of your own."
    ways = "formulations.big_m, or solve" if hasattr(model, "loss") else "solve"
    return f"Use {ways} with a method of your own. For least power with fixed delays, method=Algorithm1() takes it too."


def from_dict(description: dict[str, Any]) -> CoverageModel:
    """The model that `to_dict` described."""
    arguments = dict(description)
    kind = arguments.pop("kind", None)
    if kind not in _KINDS:
        raise FileFormatError(
            f"The kind of coverage model is {kind!r}, which is not one of {', '.join(_KINDS)}. If it is your own, "
            "define or import it before loading."
        )
    return _KINDS[kind](**arguments)


def check_savable(model: CoverageModel) -> None:
    """A model that keeps anything outside its fields would be opened as another model."""
    if lost := [name for name in vars(model) if name not in {field.name for field in fields(model)}]:
        raise InputError(
            f"{type(model).__name__} cannot be saved, since its {lost[0]!r} would be lost. Make it a frozen dataclass, "
            "with that as a field."
        )
