"""The optimiser, on a likelihood that it knows only as a function of a vector."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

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
