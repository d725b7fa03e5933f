"""fit_structure, against the truth of simulations."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scamrce

DATA = scamrce.simulate(400, 10, 8, link_density=0.2, edge_density=0.2, seed=1)


def same_support(fit, other):
    return all(
        np.array_equal(getattr(fit, k) != 0, getattr(other, k) != 0) for k in ("gamma", "omega")
    )


@pytest.mark.parametrize("condition_number", [10, 100])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_papers_simulation_is_recovered(condition_number, seed):
    data = scamrce.simulate(condition_number=condition_number, seed=seed)
    fit = scamrce.fit_structure(data.X, data.Y)
    scores = data.score(fit)
    assert fit.converged
    for name in ("link_precision", "link_recall", "edge_precision", "edge_recall"):
        assert scores[name] >= 0.9, name


@pytest.mark.parametrize(("n", "p", "q"), [(500, 30, 30), (40, 10, 10), (30, 300, 20), (25, 0, 60)])
def test_noise_has_next_to_no_structure(n, p, q):
    rng = np.random.default_rng(0)
    fit = scamrce.fit_structure(rng.standard_normal((n, p)), rng.standard_normal((n, q)))
    assert fit.n_links + fit.n_edges <= 2


def test_units_do_not_matter():
    units = 10.0 ** np.arange(-3, 5)
    plain, scaled = (scamrce.fit_structure(DATA.X, DATA.Y * factor) for factor in (1, units))
    assert same_support(plain, DATA)
    assert_allclose(scaled.partial_correlations, plain.partial_correlations, atol=1e-4)


def test_moments_give_the_same_structure():
    assert same_support(scamrce.fit_structure(scamrce.Moments().update(DATA.X, DATA.Y)), DATA)
    with pytest.raises(ValueError, match="needs the sample size"):
        scamrce.fit_structure(scamrce.Moments.from_covariance(np.eye(3), 1))


def test_missing_cells():
    gappy = np.where(np.random.default_rng(0).random(DATA.Y.shape) < 0.05, np.nan, DATA.Y)
    assert same_support(scamrce.fit_structure(DATA.X, gappy, missing="em"), DATA)


@pytest.mark.parametrize(
    "options", [{"penalize_diagonal": True}, {"transform": "rank"}, {"errors": "t"}], ids=str
)
def test_other_models_find_it_too(options):
    assert same_support(scamrce.fit_structure(DATA.X, DATA.Y, **options), DATA)


def test_a_search_cut_short_says_so():
    def dawdle(row):
        time.sleep(0.1)

    with pytest.warns(scamrce.ConvergenceWarning, match="ended the search early"):
        scamrce.fit_structure(DATA.X, DATA.Y, time_limit=0.3, callback=dawdle)


def test_free_and_forbidden_entries_stay_so():
    fit = scamrce.fit_structure(DATA.X, DATA.Y, gamma_weights=[0, np.inf] + [1] * 8)
    assert_array_equal((fit.gamma[:2] != 0).sum(axis=1), [8, 0])


def test_a_larger_ebic_gamma_keeps_less():
    x, y = DATA.X[:40], DATA.Y[:40]
    loose, strict = (scamrce.fit_structure(x, y, ebic_gamma=value) for value in (0, 3))
    assert strict.n_links + strict.n_edges < loose.n_links + loose.n_edges
