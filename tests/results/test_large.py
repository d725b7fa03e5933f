"""A fit with thousands of responses is used without making anything of it dense."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from oracle import draw
from scipy.stats import multivariate_normal, norm

import scamrce
from scamrce._results.fit import record_of


def sparse_fit(p, q, classical=False):
    """Some 2,000 edges in a band, two links for each predictor, and ten rows of data."""
    rng = np.random.default_rng(0)
    edges = rng.uniform(-0.2, 0.2, (2, q)) * (rng.random((2, q)) < 1000 / q)
    band = scipy.sparse.diags(list(edges), [1, 7], shape=(q, q))
    omega = (band + band.T + scipy.sparse.diags(rng.uniform(1, 2, q))).tocsc()
    omega.sort_indices()
    where = np.repeat(np.arange(p), 2), rng.integers(q, size=2 * p)
    links = scipy.sparse.csc_array((rng.standard_normal(2 * p), where), shape=(p, q))
    small = record_of(scamrce.fit(*draw(10, 1, 2), 1, 1))
    record = small._replace(
        context=small.context._replace(shape=(p, q)),
        links=(links.indptr, links.indices, links.data),
        omega=(omega.indptr, omega.indices, omega.data),
        x_mean=rng.standard_normal(p),
        x_scale=np.ones(p),
        y_mean=rng.standard_normal(q),
        classical=classical,
    )
    return scamrce.Fit(record), rng.standard_normal((10, p)), rng.standard_normal((10, q))


@contextmanager
def allocating_under(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("classical", [False, True])
def test_the_sparse_route_gives_the_dense_answers(classical):
    fit, X, Y = sparse_fit(600, 640, classical)
    record, omega = record_of(fit), fit.omega_sparse.toarray()
    sigma = np.linalg.inv(omega)
    links = scipy.sparse.csc_array(record.links[::-1], shape=record.shape).toarray()
    beta = links if classical else links @ sigma
    mean = (X - record.x_mean) @ beta + record.y_mean
    for x in (X, scipy.sparse.csr_array(X)):
        assert_allclose(fit.predict(x), mean, atol=1e-10)
    assert fit.predict(X[:0]).shape == fit.sample(X[:0]).shape == (0, 640)
    assert_allclose(fit.beta, beta, atol=1e-12)
    assert_allclose(fit.gamma, beta @ omega, atol=1e-12)
    assert_allclose(fit.covariance, sigma, atol=1e-12)
    assert_allclose(fit.intercept, record.y_mean - record.x_mean @ beta, atol=1e-10)
    width = norm.ppf(0.975) * np.sqrt(np.diag(sigma))
    assert_allclose(fit.predict_interval(X)[1], mean + width, atol=1e-10)
    conditional = Y - (Y - mean) @ omega / np.diag(omega)
    assert_allclose(fit.predict_conditional(X, Y), conditional, atol=1e-10)

    seen = np.arange(640) % 50 > 2
    incomplete, block = np.where(seen, Y, np.nan), sigma[np.ix_(seen, seen)]
    density = multivariate_normal(cov=block).logpdf((Y - mean)[:, seen]).mean()
    assert fit.log_likelihood(X, incomplete) == pytest.approx(density)
    imputed = mean + np.linalg.solve(block, (Y - mean)[:, seen].T).T @ sigma[seen]
    assert_allclose(fit.impute(X, incomplete), imputed, atol=1e-9)

    # A draw has the errors' covariance if omega measures it as the identity does the noise.
    errors = fit.sample(X, seed=1) - mean
    noise = np.random.default_rng(1).standard_normal(mean.shape)
    assert_allclose(errors @ omega @ errors.T, noise @ noise.T, atol=1e-8)


def test_a_whole_expression_array_stays_sparse(tmp_path):
    """A dense gamma would take 578 MB, and a dense omega 3,972."""
    fit, X, Y = sparse_fit(3244, 22_283)
    Y[:, 5:9] = np.nan
    with allocating_under(80):
        fit.save(tmp_path / "fit.npz")
        fit = scamrce.load(tmp_path / "fit.npz")
        assert fit.predict(X).shape == fit.impute(X, Y).shape == fit.sample(X, 0).shape == Y.shape
        assert np.isfinite([fit.mse(X, Y), fit.cmse(X, Y), fit.log_likelihood(X, Y)]).all()
        assert np.isfinite(fit.intercept).all()
        assert (len(fit.links()), len(fit.edges())) == (fit.n_links, fit.n_edges)
        assert fit.omega_sparse.nnz == 2 * fit.n_edges + 22_283
        assert "22283 responses" in fit.summary()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scamrce.EdgeWarning")
def test_so_do_fitting_refitting_and_tuning():
    """A dense gamma or omega would take 18 MB."""
    X, Y = np.random.default_rng(0).standard_normal((2, 60, 1500))
    Y[:, :20] += 3 * X[:, :20]
    Y[:, 20:40] += 3 * Y[:, 40:60]
    options = {"standardize_responses": True, "n_threads": 1}
    by_predictor = options | {"gamma_weights": np.ones(1500)}
    tune, refit, fit_adaptive = scamrce.cross_validate, scamrce.refit, scamrce.fit_adaptive
    tune(X[:, :2], Y[:, :2], cv=2, penalties=[(1, 1)], **options)  # Imports what it needs.
    with allocating_under(9):
        fit = scamrce.fit(X, Y, 1.5, 0.75, **by_predictor)
        assert refit(X, Y, fit, **options).n_links == fit.n_links > 10
        assert fit_adaptive(X, Y, 1.5, 0.75, **options).n_edges == fit.n_edges > 10
        assert tune(X, Y, cv=2, penalties=[(2, 1), (1.7, 0.85)], **options).index == (1,)


@pytest.mark.slow
def test_so_does_a_network():
    from matplotlib.figure import Figure

    fit, plot, ax = sparse_fit(3244, 22_283)[0], scamrce.plot.network, Figure().subplots()
    with allocating_under(80):
        assert len(plot(fit, ax).patches) == 80 + 30
        assert fit.to_networkx().number_of_edges() == fit.n_links + fit.n_edges


@pytest.mark.parametrize("classical", [False, True])
def test_sparse_forms_have_the_indices_that_all_of_scipy_takes(classical):
    fit = (scamrce.fit_classical if classical else scamrce.fit)(*draw(30, 3, 3), 0.1, 0.1)
    for matrix in (fit.gamma_sparse, fit.omega_sparse):
        assert matrix.indices.dtype == matrix.indptr.dtype == np.int32
