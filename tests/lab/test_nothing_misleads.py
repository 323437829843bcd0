"""Parameters, summaries, figures and names, as a researcher passes and reads them."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT

import sfn_core as sfn
from sfn_core import plots, studies
from sfn_core.support import stop
from sfn_toolbox.lab.sweeps.notebook import _as


@pytest.mark.parametrize(
    ("kind", "right", "spellings"),
    [
        (list[float], [-0.2, 0, 0.5], ["(-0.2, 0, 0.5)", "[-0.2  0.   0.5]", "-.2,0,5e-1", (-0.2, 0, 0.5)]),
        (list, [1, None], ["(1, None)", "[1, null]", (1, None), [1, "None"]]),
        (list[str], ["010", "a b"], ["[010, a b]", "('010', 'a b')", "010, a b"]),
        (list[int], [10], ["010", 10, "(10,)", "[010]"]),
        (list[str], [], ["[]", "", ()]),
        (
            dict,
            {"a": 0.5, "b": None, "c": [1, 2]},
            ["{a: 5e-1, b: None, c: [1, 2]}", {"a": 0.5, "b": None, "c": "(1, 2)"}],
        ),
        (bool, False, ["false", "False", "no", 0]),
    ],
)
def test_a_parameter_means_the_same_however_it_comes(kind, right, spellings):
    assert [_as("it", spelling, kind) for spelling in spellings] == [right] * len(spellings)


def test_a_grid_refuses_infinity():
    with pytest.raises(sfn.InputError, match="null"):
        sfn.sweep({"notebook": ROOT / "notebooks/10_one_run.ipynb", "grid": {"time_limit": [np.inf]}})


def test_a_failed_run_does_not_flatter_its_setting():
    power = [[[100, 101], [1000, 1001]], [[110, 111], [np.nan, np.nan]]]
    values = xr.DataArray(power, {"method": ["a", "b"], "instance": ["small", "large"], "seed": [0, 1]})
    effects = studies.main_effects(values)
    assert effects[["mean", "runs", "failed"]][:2].to_numpy().tolist() == [[100.5, 2, 0], [110.5, 2, 2]]
    assert "2 failed" in plots.tuning(effects, "W").axes[0].get_xticklabels()[1].get_text()
    assert "no plan: 2" in plots.effect_words(studies.paired_effects(values))


def test_a_table_keeps_missing_plans_and_odd_names(tmp_path):
    study = sfn.load_study(ROOT / "data/studies/price.nc").isel(instance=slice(3))
    study = study.assign_coords(instance=np.array(["a|b", "[north] A", "*B_&"], object))
    study["price"][0, 1] = np.nan
    table = studies.table_one(study)
    assert np.isnan(table.loc["Mean", ("Price", "Multi")])
    studies.write_table(table, tmp_path / "table.tex")
    text = (tmp_path / "table.tex").read_text("utf-8")
    assert all(cell in text for cell in (r"a\textbar{}b &", "{[}north] A &", r"{*}B\_\& &")) and "nan" not in text
    for draw in (plots.prices, plots.equal_power, studies.table_one):
        with pytest.raises(sfn.InputError, match="two instances"):
            draw(study.assign_coords(instance=["a", "b", "a"]))


def test_categories_are_saved(tmp_path):
    models = pd.CategoricalIndex(["Det", "Multi"], ordered=True, name="model")
    table = pd.DataFrame({"price": [0, 0.2], "kind": pd.Categorical(["x", "y"])}, models)
    sfn.save_study(table.to_xarray(), tmp_path / "mine.nc")
    again = sfn.load_study(tmp_path / "mine.nc")
    assert again["model"].values.tolist() == ["Det", "Multi"] and again["kind"].values.tolist() == ["x", "y"]


def test_convergence_shows_what_was_minimised(toy, toy_result):
    energy = sfn.solve(toy, objective=sfn.Energy(100), max_iterations=50)
    ax = plots.convergence({"_old": energy})
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(energy.objective_value) and "mains" in ax.get_ylabel()
    assert "_old" in ax.get_legend().texts[0].get_text()
    within = sfn.solve(toy, power_budget_w=toy_result.total_power_w / 2, max_iterations=50)
    left_out = toy.population[~within.evaluation.covered].sum()
    assert plots.convergence({"": within}).lines[0].get_ydata()[-1] == pytest.approx(left_out)
    with pytest.raises(sfn.InputError, match="different things"):
        plots.convergence({"a": energy, "b": toy_result})


def test_figures_are_fit_for_a_journal(tmp_path):
    ax = plt.figure().subfigures(1, 2)[0].subplots()
    ax.set_title("Words")
    for name in ("a.pdf", "a.svg", "0.5"):
        plots.save(ax, tmp_path, name)
    assert b"/Type3" not in (pdf := (tmp_path / "a.pdf").read_bytes()) and pdf.startswith(b"%PDF")
    assert ">Words</text>" in (tmp_path / "a.svg").read_text("utf-8") and (tmp_path / "0.5.png").exists()


def test_a_name_stays_text_in_markdown(toy_result):
    assert [plots.as_markdown(name) for name in ("valle-d-aosta", "a_b", "a`b")] == [
        "valle-d-aosta",
        "a_b",
        "`` a`b ``",
    ]
    words = plots.comparison_words(studies.compare({"<i>$x$": toy_result, "_b_": toy_result}, scenarios=5))
    assert not re.search("[<$_]", re.sub("`[^`]*`", "", words))


def test_after_stop_every_table_says_interrupted(tmp_path):
    network = sfn.generate("molise", 30, 6, coverage=0.8)
    with stop.hurried(True):
        table = studies.compare(studies.solve_nested(network, time_limit=3600), scenarios=5)
        plan = sfn.solve_for_protection(network, strategy="margin", time_limit=3600)
        runs = sfn.sweep({"notebook": ROOT / "notebooks/10_one_run.ipynb", "grid": {"seed": [0]}}, output=tmp_path)
    assert plots.table(table)["Status"].str.endswith("(interrupted)").all()
    assert plots.comparison_words(table).count("interrupted") == 3 and "interrupted" in plots.stop_words(plan)
    assert runs["error"].item() == "interrupted" and not stop.stopped()


def test_a_row_of_dashes_is_no_place(tmp_path):
    (tmp_path / "a.csv").write_text("name,lat,lon,population\n,-,-,-\nA,40.3,11.2,830\nB,40.31,11.3,100\n")
    assert sfn.read_population(tmp_path / "a.csv").population.sum() == 930


def test_scenarios_do_not_come_on_top_of_a_worst_case(toy, toy_result):
    class Cautious(sfn.CoverageModel):
        def evaluate(self, instance, power_w, offset_us):
            return sfn.evaluate(instance, power_w, sfn.Box(0.3))

    with pytest.raises(sfn.InputError, match="decides_scenarios"):
        sfn.protection(toy, toy_result.power_w, Cautious())
    Cautious.decides_scenarios = False
    own = sfn.Result.from_plan(toy, toy_result.power_w, Cautious()).protection(scenarios=50)
    assert np.array_equal(own.coverage, sfn.protection(toy, toy_result.power_w, scenarios=50).coverage)


def test_with_equal_links_and_no_interference_a_box_is_a_margin():
    network = sfn.generate("molise", 8, 8, coverage=0.8).replace(guard_interval_us=1000)
    frontiers = studies.Frontiers(network, 0.3, 50_000)

    def needed_w(family, scale=None, scenarios=1000):
        return frontiers.frontier(family, scale, scale, scenarios=scenarios)["power_at_level_w"].item()

    margin_w, box_w = needed_w("margin"), needed_w("box")
    assert margin_w == pytest.approx(box_w, rel=0.01)
    known_exactly = np.zeros(8)
    assert needed_w("box", known_exactly, 100) < margin_w
