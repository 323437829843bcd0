"""Pictures for the lessons: a network on a line, and a figure with sliders."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.lines import Line2D

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.instance import Instance
from sfn_core.support import checks
from sfn_core.support.display import watched

from .maps import CAUSES
from .style import GREY, YELLOW, axes, plain


def sketch(instance: Instance, power_w: Any, uncertainty: CoverageModel | None = None, ax: Any = None) -> Any:
    """A small network from the side, west to east: each station's power, and which testpoints are covered.

    Parameters
    ----------
    instance : Instance
        The network.
    power_w : array of shape (n_stations,)
        Each station's effective radiated power (ERP), in watts.
    uncertainty : CoverageModel, optional
        When a testpoint counts as covered: an uncertainty set such as `Multiband()`, or a `Reception`. By default
        `Nominal()`, which trusts the prediction.
    ax : matplotlib Axes, optional
        Where to draw. By default in a new figure.
    """
    ax = axes(ax, (7.5, 2.6))
    power_w = checks.by_station(instance.data, "power_w", power_w)
    seen = evaluate(instance, power_w, uncertainty)
    stations, towns = (instance.data[f"{name}_km"].values[:, 0] for name in ("station", "testpoint"))
    for x, name, watts in zip(stations, instance.data["station_name"].values, power_w, strict=True):
        ax.plot([x, x], [0, 1], color="black" if watts else GREY, lw=1.5)
        ax.plot(
            x,
            1,
            "o",
            ms=6 + 12 * (watts / instance.power_levels_w.max()) ** 0.5,
            mfc=YELLOW if watts else "white",
            mec="black",
        )
        ax.text(x, 1.22, f"{plain(name)}: {f'{watts:g} W' if watts else 'off'}", ha="center")
    colours = np.array(list(CAUSES.values()))
    ax.scatter(
        towns,
        0.15 + 0 * towns,
        120 + 500 * instance.population / instance.population.max(),
        colours[seen.cause],
        "s",
        ec="black",
        zorder=3,
    )
    for t, (x, people) in enumerate(zip(towns, instance.population, strict=True)):
        ax.text(x, 0.42, f"testpoint {t}\n{people:,.0f} people", ha="center", fontsize=8)
    ax.set(xlabel="km", ylim=(-0.05, 1.5), yticks=[], title=f"{sum(power_w):g} W covers {seen.coverage:.0%}")
    ax.spines["left"].set_visible(False)
    keys = [Line2D([], [], ls="", marker="s", mfc=colour, mec="black", label=name) for name, colour in CAUSES.items()]
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.3), ncols=3, frameon=False, fontsize=8)
    return ax


def explore(draw: Callable[..., Any], **sliders: Any) -> None:
    """Call `draw` with the sliders' values, and again as they move. With nobody at the kernel, draw one still.

    Parameters
    ----------
    draw : callable
        Draws a figure. It gets each slider's value by the slider's name.
    **sliders : dict
        ipywidgets sliders, by name.
    """
    import ipywidgets
    from IPython.display import Markdown, display

    def show(**values: Any) -> None:
        draw(**values)
        plt.show()

    if not watched():
        show(**{name: slider.value for name, slider in sliders.items()})
        named = "; ".join(f"{slider.description}: {slider.value:g}" for slider in sliders.values())
        display(
            Markdown(
                f"*A still picture. {named}. Run this cell to get {'sliders' if len(sliders) > 1 else 'a slider'}.*"
            )
        )
        return
    for slider in sliders.values():
        slider.continuous_update = False
        slider.style.description_width = "initial"
        slider.layout.width = "30em"
    display(ipywidgets.VBox([*sliders.values(), ipywidgets.interactive_output(show, sliders)]))
