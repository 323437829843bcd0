import cvxpy as cp
import numpy as np
import pytest

import sfn_core as sfn
from sfn_core.milp.scip_model import ScipModel


@pytest.fixture(params=["tight", "big_m"])
def model(request):
    return getattr(sfn.formulations, request.param)(sfn.load_instance("tiny"), coverage=0.6)


@pytest.mark.parametrize("bad", [np.nan, np.inf, None])
def test_a_value_that_is_missing_or_not_finite_is_refused(model, bad):
    value = cp.Parameter(name="cap") if bad is None else bad
    for constraint in (model.power_w[0] <= value, value * model.power_w[0] <= 1):
        with pytest.raises(sfn.InputError, match=r"no value|NaN or infinite"):
            model.add(constraint).solve(time_limit=5)


def test_a_parameter_may_get_its_value_later_and_own_variables_get_theirs(model):
    highest, cap, on_air = cp.Variable(), cp.Parameter(), cp.Variable(integer=True)
    model.add(model.power_w <= highest, highest <= cap, on_air == cp.sum(model.y[:, 1:]))
    cap.value = 20
    result = model.solve(time_limit=5)
    assert result.power_w.max() - 1e-6 <= highest.value <= 20 + 1e-6
    assert on_air.value == pytest.approx(np.count_nonzero(result.power_w))
    cap.value = -1
    result = model.solve(time_limit=5)
    assert (result.status, highest.value) == ("infeasible", None) and (result.history["coverage"] >= 0).all()


def test_infeasible_or_unbounded_means_infeasible():
    scip = ScipModel.__new__(ScipModel)
    scip.solver = type("Solver", (), {"getStatus": staticmethod(lambda: "inforunbd")})
    assert scip.status == "infeasible"
