"""Fill the marked blocks of the README and the manual from the stored studies and benchmarks."""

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

import hard  # noqa: E402
import known  # noqa: E402
import report  # noqa: E402
from tables import NEAR, markdown, over_seeds  # noqa: E402


def study(name):
    return sfn.load_study(STORED / f"{name}.nc")


def stored_json(name):
    folder = ROOT / "data" / "reference" if name == "ground" else ROOT / "benchmarks" / "results"
    return json.loads((folder / f"{name}.json").read_text("utf-8"))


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
    evenly = study("watts").sel(n_levels=16).median("instance")
    groups |= {"Noise-limited, on levels evenly spaced in watts": evenly, "The paper's means": paper}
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


def margin():
    over = studies.over_the_margin(study("unequal"))
    strongest = over.index.get_level_values("inequality").max()
    cases = {
        "All links err alike": ("distance", "link", 0),
        "Far links err more": ("distance", "link", strongest),
        "The links of some stations err more": ("station", "link", strongest),
        "Some stations err more, each as a whole": ("station", "station", strongest),
    }
    rows = []
    for label, case in cases.items():
        words = {rival: studies.median_words(over.loc[case, rival], "{:+.1%}") for rival in over}
        rows.append({"Errors": label, "Multiband's power over the margin's": words["Multiband, true scale"]})
    return markdown(rows)


def hybrid():
    baseline = study("price")
    table = study("table")
    over = table["total_power_w"].where(table["status"].isin(["feasible", "optimal"])) / baseline["total_power_w"] - 1
    regime = studies.regimes(baseline)
    rows = []
    for name, label in (("Noise", "noise-limited"), ("Interference", "interference-limited")):
        runs = over.sel(instance=regime.index[regime == name])
        rows.append(
            {"Run": f"Ten cycles, on {label} regions (median)", "Power over our search's": f"{runs.median():+.0%}"}
        )
    hour = study("hour").squeeze("instance").sel(guide="learned")
    in_an_hour = hour["total_power_w"] / hour["search_w"] - 1
    rows.append(
        {"Run": "The paper's hour, on one noise-limited network", "Power over our search's": f"{in_an_hour:+.0%}"}
    )
    return markdown(rows)


def search():
    runs = benchmark_runs()
    over = hard.scores(runs).query("deep")["ratio"] - 1
    near = known.scores(runs).query("cores == 2")["ratio"] <= NEAR
    gap = over_seeds(runs).query("model == 'Multi'").set_index("case")["gap"]
    rows = {
        "Constructed optima of the paper's size": f"Within 1% in {near.sum()} of {len(near)}",
        "Hard 16-level networks, over the best plan": f"{over.median():+.1%} in the median, {over.max():+.0%} at worst",
        "Optimality gap at the paper's size, noise-limited": f"{gap['large-a']:.0%}",
        "The same, interference-limited": f"{gap['large-b']:.0%}",
    }
    return markdown([{"In a minute on two cores": label, "Result": words} for label, words in rows.items()])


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


def pages():
    """Each page that has such blocks, and its text with them filled."""
    blocks = {
        "README.md": (prices, margin, hybrid, search),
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
    for page, text in pages().items():
        write_text(page, text)
