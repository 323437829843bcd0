"""Fill the marked blocks of the README and the manual from the stored studies and benchmarks."""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import sfn_core as sfn
from sfn_core import studies
from sfn_core.support.atomic import write_text

ROOT = Path(__file__).parents[1]
STORED = ROOT / "data" / "studies"
sys.path.append(str(ROOT / "benchmarks"))

import contest  # noqa: E402
import report  # noqa: E402
from tables import markdown, over_seeds  # noqa: E402


def study(name):
    return sfn.load_study(STORED / f"{name}.nc")


def stored_json(name):
    return json.loads((STORED / f"{name}.json").read_text("utf-8"))


def prices():
    baseline = study("price")
    paper = studies.PAPER_TABLE.mean("instance")
    regime = studies.regimes(baseline)
    rows = []
    names = baseline["instance"].values
    groups = {
        f"{label} ({(regime == name).sum()})": baseline.sel(instance=names[regime == name]).median("instance")
        for name, label in zip(studies.REGIMES, ("Limited by noise", "By interference", "On real terrain"), strict=True)
    }
    for label, group in (groups | {"The paper's means": paper}).items():
        price = group["price"].to_pandas()
        held = group["protection"].to_pandas()
        rows.append(
            {
                "Instances": label,
                "Multi's power over Det's": f"{price.Multi:.1%}",
                "Full's": f"{price.Full:.1%}",
                "Protection of Det, Multi, Full": ", ".join(f"{held[name]:.1%}" for name in sfn.PAPER_MODELS),
            }
        )
    return markdown(rows)


def rivals():
    power = 1 + studies.rival_prices(study("rivals"))
    demand = study("demand")
    ratio = power.sel(family="bands").where(np.isfinite) / power.sel(family="margin").where(np.isfinite) - 1
    by_errors = ", ".join(
        f"{values.median():+.1%} ({name})".replace("+0.0%", "0.0%") for name, values in ratio.to_pandas().items()
    )
    multi_w = demand["det_w"] * (1 + demand["multi_price"])
    best_w = demand["total_power_w"].where(demand["confirmed"]).min("strategy")
    return (
        "With each tuned to 99% protection, multiband's median power over a flat margin's is, by kind of error: "
        f"{by_errors}. "
        f"`solve_for_protection` saves a median of {(1 - best_w / multi_w).median():.1%} of Multi's watts, or "
        f"{(multi_w - best_w).median():,.0f} W."
    )


def speed():
    runs = report.load(ROOT / "benchmarks" / "results")[0]
    found = contest.scores(runs)
    table = over_seeds(runs).query("model == 'Multi'").set_index("case")

    def near(*methods):
        reached_s = found["reached_s"][found["method"].isin(methods)]
        return f"{np.isfinite(reached_s).sum()} of {len(reached_s)}"

    ours_s = found["reached_s"][found["method"] == "auto"].median()
    return (
        f"On fresh instances, with {found['seconds'].max()} s on one core, our search came within 1% of the best known "
        f"plan in {near('auto')} runs, after a median of {ours_s:.2f} s. A plain annealer did so in {near('plain')}, "
        f"Algorithm 1 in {near('hybrid')}, and SCIP, HiGHS and CP-SAT from cold in {near(*contest.SOLVERS)}. "
        f"At the paper's size, a minute proves a gap of {table.gap['large-a']:.0%} where noise limits, and "
        f"{table.gap['large-b']:.0%} where interference does."
    )


def ground():
    return markdown(
        [
            {"Region": region, "Field over P.1546, median": f"{median:+.0f} dB", "Its spread": f"{spread:.0f} dB"}
            for region, (median, spread) in stored_json("ground")["excess_db"].items()
        ]
    )


def real_powers():
    found = stored_json("ground")
    total_w = study("price")["total_power_w"].sel(model="Multi").to_pandas()
    people = pd.Series(found["people"])
    real = found["psb1"]
    ours = 1000 * total_w[people.index] / people
    theirs = 1000 * real["total_w"] / real["people"]
    return (
        f"The baseline's Multi plans for {', '.join(people.index)} take {ours.min():.1f} to {ours.max():.1f} W for "
        f"1000 people. The UK's PSB1 multiplex radiates {real['total_w'] / 1e6:.1f} MW from {real['sites']:,} sites, "
        f"or {theirs:.0f} W for 1000 people: {10 * np.log10(theirs / ours.median()):.0f} dB more. Its median site has "
        f"{real['median_w']} W."
    )


def dab():
    found = stored_json("dab")
    rows = {
        "total_power_w": ("Total ERP (W)", "{:,.0f}"),
        "on_air": ("Stations on air", "{:.0f}"),
        "worst_coverage": ("Coverage under `Reception`", "{:.1%}"),
        "nominal_coverage": ("Coverage in the paper's model", "{:.1%}"),
        "protection": ("Protection of the target, uniform ±20%", "{:.0%}"),
        "energy_mwh": ("MWh a year, at 10 dBd, 35% efficiency and no idle power", "{:,.0f}"),
    }
    table = markdown(
        [
            {"": label} | {name: form.format(found[name][key]) for name in ("Today", "Plan")}
            for key, (label, form) in rows.items()
        ]
    )
    return f"{table}\n\nThe run also proved that no plan needs less than {np.floor(found['lower_bound_w']):,.0f} W."


def keep_dab(path):
    """The list is not ours to ship, so only the figures of its plan are stored."""
    result = sfn.load_result(path)
    figures = studies.versus_today(result).to_dict("index") | {"lower_bound_w": result.lower_bound_w}
    write_text(STORED / "dab.json", json.dumps({"format_version": 1, **figures}, indent=1) + "\n")


def pages():
    """Each page that has such blocks, and its text with them filled."""
    blocks = {"README.md": (prices, rivals, speed), "docs/instances.md": (ground, real_powers)}
    return {
        ROOT / name: report.fill((ROOT / name).read_text("utf-8"), {make.__name__: make() for make in makers})
        for name, makers in (blocks | {"docs/own-network.md": (dab,)}).items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dab", type=Path, help="a plan made as docs/own-network.md says, whose figures to store")
    if plan := parser.parse_args().dab:
        keep_dab(plan)
    for page, text in pages().items():
        write_text(page, text)
