"""The optimiser, on a likelihood that it knows only as a function of a vector."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from bpinfer._ext.steering import Box
from bpinfer.estimation.derivatives import Peak
from bpinfer.estimation.newton import maximise


class PoissonRegression:
    def __init__(self, width, has_score):
        rng = np.random.default_rng(0)
        self.design = sm.add_constant(rng.normal(size=(400, width - 1)))
        self.counts = rng.poisson(np.exp(self.design @ rng.normal(0, 0.2, width) + 1))
        self.lower, self.upper = np.full(width, -9.0), np.full(width, 9.0)
        self.has_score, self.calls = has_score, 0

    def __call__(self, x, sums, bar=None):
        self.calls += 1
        return self.counts @ self.design @ x - np.exp(self.design @ x).sum(), None

    def score(self, x, sums, steps=None):
        self.calls += 1
        return (self.counts - np.exp(self.design @ x)) @ self.design


@pytest.mark.parametrize(("width", "has_score"), [(4, False), (4, True), (30, True)])
def test_the_maximum_and_its_information_are_those_of_a_glm(width, has_score):
    objective = PoissonRegression(width, has_score)
    peak = maximise(objective, Peak.at(objective, np.zeros(width)))
    glm = sm.GLM(objective.counts, objective.design, sm.families.Poisson()).fit()
    assert peak.converged
    assert_allclose(peak.x, glm.params, atol=1e-6)
    assert_allclose(np.linalg.inv(-peak.hessian).diagonal(), glm.bse**2, rtol=1e-3)
    # One Hessian from values alone would take 900 calls at 30 parameters.
    assert objective.calls < 200


def test_with_a_score_a_coordinate_stops_on_its_bound():
    objective = PoissonRegression(30, True)
    objective.lower[1:] = 0
    peak = maximise(objective, Peak.at(objective, np.zeros(30)))
    score, is_held = objective.score(peak.x, None), peak.x == 0
    assert peak.converged and is_held.sum() > 5
    assert (score[is_held] < 0).all() and np.abs(score[~is_held]).max() < 1e-3


@pytest.mark.parametrize("width", [1, 3, 10, 14])
def test_a_step_treats_every_bend_as_a_peaks_and_keeps_to_the_radius(width):
    rng, box = (
        np.random.default_rng(width),
        Box(np.full(width, -99.0), np.full(width, 99.0)),
    )
    gradient, half = rng.normal(size=width), rng.normal(size=(width, width))
    bends, axes = np.linalg.eigh(half + half.T)
    along = gradient @ axes
    expected = axes @ np.clip(along / np.abs(bends), -0.7, 0.7)
    step, slope = box.direction(np.zeros(width), gradient, half + half.T, 0.7)
    assert_allclose(step, expected, atol=1e-7)
    assert slope == pytest.approx(gradient @ step)


def test_a_step_that_meets_a_bound_is_the_best_along_it():
    hessian, gradient = -np.array([[2.0, 1], [1, 2]]), np.array([-3.0, 0])
    box = Box(np.array([-0.5, -9]), np.array([9.0, 9]))
    assert_allclose(box.direction(np.zeros(2), gradient, hessian, 9)[0], [-0.5, 0.25])


@pytest.mark.parametrize("rough", [False, True])
def test_the_differences_of_a_quadratic_are_exact_and_stay_within_bounds(rough):
    hessian, x = (
        -np.array([[3.0, 1, 0], [1, 2, -1], [0, -1, 4]]),
        np.array([0.0, 0.4, 1]),
    )
    box, steps = Box(np.zeros(3), np.ones(3)), np.full(3, 0.01)

    def value(at):
        assert ((at >= 0) & (at <= 1)).all()
        return at @ hessian @ at / 2

    gradient, found = box.differences(value, x, value(x), steps, rough)
    assert_allclose(found, hessian, atol=1e-9)
    assert_allclose(gradient, hessian @ x, atol=1e-9)
    assert_allclose(
        box.slopes(value, x, value(x), steps, hessian), hessian @ x, atol=1e-9
    )
    assert box.differences(lambda _: -np.inf, x, 0, steps, rough) is None
