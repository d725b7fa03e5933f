"""Adaptive fits and refits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from oracle import Oracle, assert_optimal, draw

import scamrce

DATA = scamrce.simulate(400, 10, 8, link_density=0.2, edge_density=0.2, condition_number=3, seed=1)
X, Y = DATA.X, DATA.Y


def test_adaptive_fit_solves_the_reweighted_problem():
    x, y = draw(50, 5, 4)
    weights = scamrce.adaptive_weights(scamrce.fit(x, y, 0.1, 0.05))
    assert_optimal(scamrce.fit_adaptive(x, y, 0.1, 0.05), Oracle(x, y, 0.1, 0.05, **weights))


def test_adaptive_fit_is_sparser_and_nearer_the_truth():
    plain, adaptive = (DATA.score(f(X, Y, 0.1, 0.05)) for f in (scamrce.fit, scamrce.fit_adaptive))
    assert adaptive["link_precision"] > plain["link_precision"]
    assert adaptive["gamma_error"] < plain["gamma_error"]


def test_adaptive_fit_keeps_free_and_forbidden_entries():
    fit = scamrce.fit_adaptive(X, Y, 0.3, 0.1, gamma_weights=[0, np.inf] + [1] * 8)
    assert fit.gamma[0].all()
    assert not fit.gamma[1].any()


@pytest.mark.parametrize("shape", [(50, 5, 4), (14, 18, 3)], ids=str)
def test_refit_is_maximum_likelihood_on_the_support(shape):
    x, y = draw(*shape)
    selected = scamrce.fit(x, y, 1.0, 0.3)
    fit = scamrce.refit(x, y, selected)
    masks = {
        f"{name}_weights": np.where(getattr(selected, name) == 0, np.inf, 0)
        for name in ("gamma", "omega")
    }
    assert_optimal(fit, Oracle(x, y, 0, 0, **masks))
    assert_array_equal(fit.gamma != 0, selected.gamma != 0)


def test_a_pilot_fit_must_have_the_same_columns():
    frame = pd.DataFrame(X, columns=list("abcdefghij"))
    pilot, reordered = scamrce.fit(frame, Y, 0.3, 0.1), frame.iloc[:, ::-1]
    with pytest.raises(ValueError, match="should be 'a'"):
        scamrce.refit(reordered, Y, pilot)
    with pytest.raises(ValueError, match="should be 'a'"):
        scamrce.fit_path(reordered, Y, **scamrce.adaptive_weights(pilot))
