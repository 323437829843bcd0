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
import hard  # noqa: E402
import known  # noqa: E402
import report  # noqa: E402
from tables import NEAR, markdown, over_seeds  # noqa: E402


def study(name):
    return sfn.load_study(STORED / f"{name}.nc")


def stored_json(name):
    return json.loads((STORED / f"{name}.json").read_text("utf-8"))


def benchmark_runs():
    return report.load(ROOT / "benchmarks" / "results")[0]


def prices():
    baseline = study("price")
    paper = studies.PAPER_TABLE.mean("instance")
    regime = studies.regimes(baseline)
    rows = []
    names = baseline["instance"].values
    groups = {
        f"{label} ({(regime == name).sum()})": baseline.sel(instance=names[regime == name]).median("instance")
        for name, label in zip(
            studies.REGIMES, ("Noise-limited", "Interference-limited", "On real terrain"), strict=True
        )
    }
    shallow = study("depth").sel(n_levels=7).median("instance")
    groups |= {"Noise-limited, on only 7 levels": shallow, "The paper's means": paper}
    for label, group in groups.items():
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
    paired = studies.paired_with_margin(study("rivals"))
    return markdown(
        [
            {
                "Errors": name,
                "Regions where both found a plan": row["pairs"],
                "Multiband's power over the margin's": row["text"],
            }
            for name, row in paired.iterrows()
        ]
    )


def hybrid():
    table = study("algorithm-1/table")
    baseline = study("price")
    feasible = table["status"].isin(["feasible", "optimal"])
    over = (table["total_power_w"].where(feasible) / baseline["total_power_w"]).to_series()
    median = over.groupby(studies.regimes(baseline)[over.index.get_level_values("instance")].to_numpy()).median()
    hour = study("algorithm-1/hour").squeeze("instance")
    in_an_hour = (hour["total_power_w"] / hour["search_w"]).to_series()
    runs = benchmark_runs()
    in_contest = contest.scores(runs).query("method == 'hybrid' and not large")["ratio"]
    on_known = known.scores(runs).query("method == 'hybrid'")["ratio"]
    return (
        f"From cold, on {table.sizes['instance']} flat regions under the three models, with "
        f"{table['seconds'].min():.0f} to {table['seconds'].max():.0f} s a run, it found a plan in "
        f"{feasible.sum().item()} of {feasible.size} runs. They take a median of {median['Noise']:.2f} times our "
        f"search's power on noise-limited networks, and {median['Interference']:.2f} times on "
        "interference-limited ones. In the paper's hour, on one noise-limited network of its size, it "
        f"reached {in_an_hour['learned']:.2f} times with its learning, and {in_an_hour['fixed']:.2f} times without. "
        f"It found a plan in {np.isfinite(in_contest).sum()} of {len(in_contest)} short runs on the generated "
        f"instances below, and in {np.isfinite(on_known).sum()} of {len(on_known)} on the constructed optima."
    )


def hard_cases():
    found = hard.scores(benchmark_runs()).query("seconds == 60 and deep")
    over = found.groupby("case")["ratio"].agg(["mean", "max"]) - 1
    steady = (over["max"] <= 0.03) & (over["mean"] <= 0.015)
    worst = over["max"].idxmax().removeprefix("hard-")
    return (
        f"On {len(over)} hard networks, each of five seeds had 60 s. On {steady.sum()} of them, all came "
        "within 3% of the best known plan, and within 1.5% in the mean. The median run was "
        f"{found['ratio'].median() - 1:.1%} above it, and the worst, on `{worst}`, {over['max'].max():.0%}."
    )


def known_optima():
    found = known.scores(benchmark_runs()).query("cores == 2")
    near = found["ratio"] <= NEAR
    later = found["case"].isin(known.NEVER_TUNED_ON)
    return (
        f"On constructed instances of 300 stations and about 4000 testpoints, with {found['seconds'].max()} s on 2 "
        "cores, "
        f"it came within 1% of the optimum in {near.sum()} of {len(found)} runs. Of those on instances that "
        f"it was not tuned on, it did so in {near[later].sum()} of {later.sum()}. Its lower bounds were only "
        f"{found['bound'].min():.0%} to {found['bound'].max():.0%} of the optimum."
    )


def speed():
    runs = benchmark_runs()
    found = contest.scores(runs).query("not large")
    table = over_seeds(runs).query("model == 'Multi'").set_index("case")

    def near(*methods):
        reached_s = found["reached_s"][found["method"].isin(methods)]
        return f"{np.isfinite(reached_s).sum()} of {len(reached_s)}"

    ours_s = found["reached_s"][found["method"] == "auto"].median()
    return (
        f"On generated instances of 25 to 80 stations, with {found['seconds'].max()} s on one core, our search came "
        "within 1% of the best known "
        f"plan in {near('auto')} runs, after a median of {ours_s:.2f} s. A plain annealer did so in {near('plain')}, "
        f"Algorithm 1 in {near('hybrid')}, and SCIP, HiGHS and CP-SAT from cold in {near(*contest.SOLVERS)}. "
        f"On ordinary networks of the paper's size, the optimality gap after a minute is "
        f"{table.gap['large-a']:.0%} on a noise-limited one, "
        f"and {table.gap['large-b']:.0%} on an interference-limited one."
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
    found = stored_json("uk")
    rows = {
        "total_power_w": ("Total ERP (W)", "{:,.0f}"),
        "saving": ("Saving", "{:.0%}"),
        "on_air": ("Stations on air", "{}"),
        "target": ("Target", "{:.1%}"),
        "confirmed": ("Confirmed", "{}"),
        "lower_bound_w": ("Lower bound, for the last sample only (W)", "{:,.0f}"),
        "elapsed_s": ("Seconds on 2 cores, from the files", "{:.0f}"),
        "peak_gb": ("Peak memory (GB)", "{:.1f}"),
        "coverage": ("Coverage", "{:.2%}"),
        "kept": ("Today's audience that is kept", "{:.2%}"),
        "people_lost": ("People who lose the service", "{:,.0f}"),
        "people_gained": ("People who gain it", "{:,.0f}"),
    }
    first = found["plan"]
    columns = {
        "Today": {"total_power_w": first["today_w"], "on_air": first["stations"], "coverage": first["today_coverage"]}
    }
    for title, plan in (("Least power", first), ("Keeping today's audience", found["keep"])):
        columns[title] = plan | {key: round(plan[key], -3) for key in ("people_lost", "people_gained")}
        columns[title] |= {
            "saving": 1 - plan["total_power_w"] / plan["today_w"],
            "confirmed": "yes" if plan["confirmed"] else "no",
        }
    return markdown(
        [
            {"": label}
            | {title: form.format(column[key]) if key in column else "" for title, column in columns.items()}
            for key, (label, form) in rows.items()
        ]
    )


def published():
    return markdown(
        [
            {"Network": name, "Stations": row["stations"], "Published": f"{row['published']:.1%}"}
            | {
                f"Ours at ρ = {rho}": f"{row[rho]:.1%} ({100 * (row[rho] - row['published']):+.1f} points)"
                for rho in ("0", "0.5")
            }
            for name, row in stored_json("uk")["published"].items()
        ]
    )


def practice():
    found = stored_json("practice")
    homes = [
        {
            "For homes, under Multi": row["instance"],
            "Target": f"{row['target']:.0%}",
            "Seconds": f"{row['elapsed_s']:.0f}",
            "Power (W)": f"{row['total_power_w']:,.0f}",
            "Confirmed": "yes" if row["confirmed"] else "no",
            "Further homes": f"{row['further_homes']:.2%}",
        }
        for row in found["homes"]
    ]
    floors = [
        {
            "With floors, in 30 s": row["instance"],
            "Floors met": f"{row['met']} of {row['floors']}",
            "Power (W)": f"{row['total_power_w']:,.0f}",
            "Lower bound (W)": f"{row['lower_bound_w']:,.0f}",
        }
        for row in found["floors"]
    ]
    correlation = [
        {
            "At ρ = 0.5": row["instance"],
            "Target": f"{row['target']:.0%}",
            "By a plain Monte Carlo": f"{row['checked']:.2%}",
            "RMS error in probability": f"{row['rms']:.4f}",
            "Time of a move, over ρ = 0": f"{row['move_time']:.2f}",
        }
        for row in found["correlation"]
    ]
    words = (
        f"Ten times the homes take {found['scaling']['time']:.1f} times as long to sample, and "
        f"{found['scaling']['memory']:.1f} times the memory. With 100 disjoint floors at 300 × 4000, the search makes "
        f"{found['floors_speed']['ratio']:.2f} times the moves a second that it makes with none."
    )
    return "\n\n".join([*map(markdown, (homes, floors, correlation)), words])


def keep_dab(path):
    """Store a plan's comparison with today's network, for a list that may not be passed on."""
    result = sfn.load_result(path)
    figures = studies.versus_today(result).to_dict("index") | {"lower_bound_w": result.lower_bound_w}
    write_text(STORED / "dab.json", json.dumps({"format_version": 1, **figures}, indent=1) + "\n")


def pages():
    """Each page that has such blocks, and its text with them filled."""
    blocks = {
        "README.md": (prices, rivals, hybrid, hard_cases, known_optima, speed),
        "docs/instances.md": (ground, real_powers),
    }
    blocks |= {
        "docs/own-network.md": (dab, published),
        "docs/performance.md": (practice,),
    }
    return {
        ROOT / name: report.fill((ROOT / name).read_text("utf-8"), {make.__name__: make() for make in makers})
        for name, makers in blocks.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dab", type=Path, help="a saved plan, whose comparison with today to store")
    if plan := parser.parse_args().dab:
        keep_dab(plan)
    for page, text in pages().items():
        write_text(page, text)
