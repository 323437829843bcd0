import numpy as np
import pytest

import sfn_core as sfn


@pytest.mark.parametrize(
    ("options", "levels_w"),
    [({}, [0, 12.5, 25, 50]), ({"ratio": 1.25}, [0, 32, 40, 50]), ({"ladder": "watts"}, [0, 50 / 3, 100 / 3, 50])],
)
def test_each_station_keeps_its_highest_power(options, levels_w):
    assert np.allclose(sfn.load_instance("tiny").with_levels(3, **options).power_levels_w, levels_w)


def test_deeper_levels_include_the_generated_ones(tmp_path):
    molise = sfn.load_instance("molise")
    molise.with_levels(23).save(tmp_path / "deep.nc")
    deep = sfn.load_instance(tmp_path / "deep.nc")
    assert np.array_equal(deep.power_levels_w[:, 8:], molise.power_levels_w[:, 1:])
    assert deep.coverage_target == molise.coverage_target


def test_held_stations_stay_held():
    held = sfn.load_instance("tiny").hold(fixed=[0, 1], on_air=[2], today_w=[30, 0, 10]).with_levels(5)
    lowest, highest = (held.power_of(levels).tolist() for levels in held.level_range())
    assert (lowest, highest) == ([30, 0, 50 / 16], [30, 0, 50])
    assert held.max_power_w.tolist() == [50, 50, 50]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"n_levels": 0}, "n_levels"),
        ({"n_levels": 2.5}, "n_levels"),
        ({"n_levels": 2000}, "n_levels"),
        ({"n_levels": 3, "ratio": 1}, "ratio"),
        ({"n_levels": 3, "ladder": "dB "}, "ladder"),
        ({"n_levels": 3, "ladder": "watts", "ratio": 1.5}, "ratio"),
    ],
)
def test_bad_levels_are_refused_by_name(options, named):
    with pytest.raises(sfn.InputError, match=named):
        sfn.load_instance("tiny").with_levels(**options)
