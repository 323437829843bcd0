"""The core stands alone: with the toolbox unimportable, it does all that the paper needs."""

import subprocess
import sys

import pytest
from oracles import least_power

import sfn_core as sfn

PROGRAM = """
import sys
sys.modules["sfn_toolbox"] = None
import sfn_core as sfn

own = sfn.Instance.from_arrays(
    gain=[[1, 0.1], [0.1, 1]], delay_us=[[0, 30], [30, 0]], population=[100, 50], power_levels_w=[0, 10, 20],
    noise=1, sir_threshold=10, guard_interval_us=112,
)
assert sfn.evaluate(own, [10, 0]).coverage == 2 / 3
assert 0.4 < sfn.protection(own, [10, 0], coverage=0.6).share < 0.6
for instance in (sfn.load_instance("tiny"), sfn.load_instance("toy.nc")):
    sfn.solve(instance, sfn.Multiband(), method=sfn.Algorithm1(), max_iterations=2).save("plan.nc")
    print(sfn.load_result("plan.nc").total_power_w)
result = sfn.formulations.big_m(sfn.load_instance("tiny"), sfn.Multiband()).solve(search=False)
assert (result.status, result.summary()["Found by"]) == ("optimal", "SCIP")
try:
    sfn.solve(own)
except ImportError as error:
    assert "sfn_toolbox" in str(error)
    print(result.total_power_w)
"""


def test_the_core_works_without_the_toolbox(toy, tmp_path):
    toy.save(tmp_path / "toy.nc")
    printed = subprocess.check_output([sys.executable, "-W", "error::UserWarning", "-c", PROGRAM], cwd=tmp_path)
    assert list(map(float, printed.split())) == pytest.approx([80, least_power(toy, sfn.Multiband(), 0.8), 80])


def test_the_solver_alone_loads_nothing_of_the_toolbox():
    program = (
        "import sys, sfn_core as sfn; sfn.formulations.big_m(sfn.load_instance('tiny')).solve(search=False);"
        "print([name for name in sys.modules if name.startswith('sfn_toolbox')])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
