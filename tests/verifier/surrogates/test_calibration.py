import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from verigui.verifier.gp.chances import Known
from verigui.verifier.space import Axis, Space
from verigui.verifier.space.geometry import geometry_of
from verigui.verifier.surrogates.calibration import Calibration, _regress
from verigui.verifier.surrogates.points import Scattered

GEOMETRY = geometry_of(Space([Axis("x", 0, 1), Axis("y", 0, 1)]))
ENDS = Scattered(np.array([[0.1, 0.5], [0.9, 0.5]]))


def calibrated(truth, claimed=0.9, count=1500):
    rng = np.random.default_rng(0)
    cube = rng.random((count, 2))
    passed, everywhere = rng.random(count) < truth(cube[:, 0]), np.ones(count, dtype=bool)
    return Calibration(Scattered(cube), GEOMETRY, np.full(count, claimed), passed, everywhere)


def test_a_rate_that_varies_is_found_where_the_model_took_it_as_constant():
    def truth(x):
        return expit(4 - 3 * x)

    chance = calibrated(truth).applied(Known(0.9, 2), ENDS)
    assert chance.probability() == pytest.approx(truth(np.array([0.1, 0.9])), abs=0.04)
    assert chance.quantile(-2) == pytest.approx(chance.probability())


def test_a_model_that_is_right_stays_so():
    chance = calibrated(lambda x: 0.9).applied(Known(0.9, 2), ENDS)
    assert chance.probability() == pytest.approx([0.9, 0.9], abs=0.03)


@pytest.mark.parametrize("risk", [0, 1e-7, 1])
def test_the_far_tails_are_left_alone(risk):
    chance = calibrated(lambda x: 0.5).applied(Known(1 - risk, 2), ENDS)
    assert 1 - chance.probability() == pytest.approx([risk, risk], rel=0.15)


def test_the_regression_and_its_left_out_corrections_are_scikit_learns():
    rng = np.random.default_rng(1)
    features = rng.normal(size=(80, 4))
    passed = rng.random(80) < expit(features @ [1, -1, 0, 0.5])
    weights, left_out = _regress(features, np.full(80, logit(0.5)), np.where(passed, 1, -1))
    model = LogisticRegression(fit_intercept=False, tol=1e-8)
    assert weights == pytest.approx(model.fit(features, passed).coef_[0], abs=1e-4)
    for run in range(8):
        model.fit(np.delete(features, run, axis=0), np.delete(passed, run))
        assert left_out[run] == pytest.approx(model.decision_function(features[[run]])[0], abs=0.03)
