"""Adaptive fits, refits and stability selection."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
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


def test_stability_selection_ranks_the_truth_first():
    stability = scamrce.stability_selection(X, Y, (0.25, 0.1), n_subsamples=40)
    assert stability.link_frequencies[DATA.gamma != 0].mean() > 0.9
    assert stability.link_frequencies[DATA.gamma == 0].mean() < 0.3
    assert stability.edge_frequencies[np.triu(DATA.omega, 1) != 0].mean() > 0.9
    assert len(stability.links(0.9)) == np.count_nonzero(stability.link_frequencies >= 0.9)
    serial = scamrce.stability_selection(X, Y, (0.25, 0.1), n_subsamples=40, n_threads=1)
    assert_array_equal(serial.edge_frequencies, stability.edge_frequencies)


def test_stability_selection_draws_whole_groups():
    halves = np.arange(400) // 200
    stability = scamrce.stability_selection(X, Y, [(0.1, 0.1)], groups=halves, n_subsamples=20)
    first, second = (
        scamrce.fit(X[halves == k], Y[halves == k], 0.1, 0.1).gamma != 0 for k in (0, 1)
    )
    share = stability.link_frequencies[first & ~second][0]
    assert 0 < share < 1
    assert_allclose(stability.link_frequencies, share * first + (1 - share) * second)


def test_unconverged_subsamples_are_not_counted():
    with pytest.raises(RuntimeError, match="5 of 5 subsamples"):
        scamrce.stability_selection(X, Y, (0.01, 0.01), n_subsamples=5, max_iter=1, tol=1e-12)


def test_a_pilot_fit_must_have_the_same_columns():
    frame = pd.DataFrame(X, columns=list("abcdefghij"))
    pilot, reordered = scamrce.fit(frame, Y, 0.3, 0.1), frame.iloc[:, ::-1]
    with pytest.raises(ValueError, match="should be 'a'"):
        scamrce.refit(reordered, Y, pilot)
    with pytest.raises(ValueError, match="should be 'a'"):
        scamrce.fit_path(reordered, Y, **scamrce.adaptive_weights(pilot))
