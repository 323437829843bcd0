"""`make verify` and `make reproduce`: they pass on what is stored, and fail on what has been changed."""

import functools
import importlib
import json
import shutil
import sys

import pytest
from conftest import ROOT

import sfn_core as sfn

sys.path.append(str(ROOT / "scripts"))
stored, verify, record_book = map(importlib.import_module, ("stored", "verify", "record_book"))
ROW = "valle-d-aosta"
QUICK = ("price", "table", "tuning", "watts", "demand")


def changed(name, variable, change):
    """A stored study, with one variable of its first row changed."""
    study = stored.load(name)
    row = {"instance": next(iter(stored.rows_of(name)))}
    study[variable].loc[row] = change(study[variable].loc[row])
    return study


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.long] * (n not in QUICK)) for n in stored.NAMES])
def test_a_row_follows_from_its_plans(name):
    assert verify.row_faults(name, stored.load(name), next(iter(stored.rows_of(name)))) == []


@pytest.mark.parametrize(
    ("variable", "change", "fault"),
    [
        ("price", lambda price: price + 0.001, "price is"),
        ("protection", lambda share: share - 0.001, "protection is"),
        ("power_w", lambda power_w: power_w / 2, "power_w is"),
        ("seed_plan_w", lambda power_w: power_w * 1.01, "level"),
        ("seed_plan_w", lambda power_w: power_w * 0, "more than that|total_power_w is"),
    ],
)
def test_verify_fails_on_a_changed_plan_or_figure(variable, change, fault):
    faults = verify.row_faults("price", changed("price", variable, change), ROW)
    assert any(words in line for line in faults for words in fault.split("|"))


def test_verify_fails_on_a_change_that_no_plan_shows(monkeypatch, capsys):
    study = changed("watts", "lowest_level_share", lambda share: share + 1e-12)
    monkeypatch.setattr(stored, "load", lambda name: study)
    monkeypatch.setattr(verify, "row_faults", lambda *row: [])
    assert verify.main(["watts"]) == 1 and "has been changed" in capsys.readouterr().out


def test_the_pages_show_the_stored_results():
    assert list(verify.page_faults()) == []


def test_a_row_repeats_and_a_changed_one_does_not(monkeypatch, capsys):
    sweep = stored.sweep
    once = functools.cache(lambda name, *labels: sweep(name, labels, folders[0]))
    folders = []
    monkeypatch.setattr(stored, "sweep", lambda name, labels, output: folders.append(output) or once(name, *labels))
    assert stored.main(["reproduce", "watts", ROW]) == 0
    assert capsys.readouterr().out == f"watts {ROW}: identical\n"
    for variable in ("power_w", "price"):
        with monkeypatch.context() as patch:
            study = changed("watts", variable, lambda values: values * 2)
            patch.setattr(stored, "load", lambda name, study=study: study)
            assert stored.main(["reproduce", "watts", ROW]) == 1
        assert f"DIFFERS\n  {variable} is" in capsys.readouterr().out


def test_computing_one_row_keeps_the_others(monkeypatch, tmp_path):
    before = stored.load("watts")
    row = changed("watts", "price", lambda price: price + 1).sel(instance=[ROW]).dropna("station", how="all")
    shutil.copy(stored.STORED / "watts.nc", tmp_path)
    monkeypatch.setattr(stored, "STORED", tmp_path)
    monkeypatch.setattr(stored, "sweep", lambda *arguments: row)
    stored.compute("watts", [ROW])
    after = stored.load("watts")
    assert after.drop_sel(instance=ROW).equals(before.drop_sel(instance=ROW))
    assert after["price"].sel(instance=[ROW]).equals(row["price"])


def test_the_record_book_takes_only_a_better_plan_that_holds():
    record = record_book.read()[ROW, "Multi"]
    multi_w = sfn.Result.from_plan(stored.network(ROW), record["power_w"]).power_w
    book = {}
    record_book.offer(book, ROW, [multi_w * 0, multi_w * 0.99, multi_w], "a test")
    assert list(book) == [(ROW, "Det"), (ROW, "Multi")] and book[ROW, "Multi"]["power_w"] == record["power_w"]
    record_book.offer(book, ROW, [stored.network(ROW).max_power_w, multi_w], "a later test")
    assert book[ROW, "Multi"]["found_by"] == "a test"


def test_a_false_record_is_found(monkeypatch, tmp_path):
    row = record_book.read()[ROW, "Det"] | {"model": "Full"}
    (tmp_path / "records.json").write_text(json.dumps({"format_version": 1, "records": [row]}))
    monkeypatch.setattr(record_book, "FILE", tmp_path / "records.json")
    assert next(record_book.faults()).startswith(f"{ROW}, Full: that is no plan")


@pytest.mark.long
def test_a_row_repeats_without_this_processors_vector_instructions(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert stored.reproduce("price", [ROW])
