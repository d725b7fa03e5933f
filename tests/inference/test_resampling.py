"""Stability selection, StARS and the bootstrap."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scamrce

DATA = scamrce.simulate(400, 10, 8, link_density=0.2, edge_density=0.2, condition_number=3, seed=1)
X, Y = DATA.X, DATA.Y
HALVES = np.arange(400) // 200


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


def test_the_bound_on_false_selections():
    """A subsample is one half or the other, so the number that it selects is known."""
    pairs, upper = [(0.3, 0.05), (0.1, 0.3)], np.triu_indices(8, 1)
    weights = np.ones((10, 8))
    weights[0], weights[1] = 0, np.inf
    settings = {"groups": HALVES, "n_subsamples": 1, "gamma_weights": weights}
    stability = scamrce.stability_selection(X, Y, pairs, **settings)
    links, edges = stability.link_frequencies[2:].sum(), stability.edge_frequencies[upper].sum()
    expected = {"links": links**2 / (0.5 * 64), "edges": edges**2 / (0.5 * 28)}
    assert stability.expected_false(0.75) == pytest.approx(expected)
    assert stability.expected_false(0.5)["links"] == np.inf
    larger = scamrce.stability_selection(X, Y, pairs, n_subsamples=2, fraction=0.7)
    assert larger.expected_false()["edges"] == np.inf


def test_the_bound_holds_in_pure_noise():
    false = bound = 0
    for seed in range(10):
        x, y = np.random.default_rng(seed).standard_normal((2, 100, 15))
        stability = scamrce.stability_selection(x, y, (0.5, 0.25), n_subsamples=20)
        false, bound = (
            false + len(stability.links(0.6)),
            bound + stability.expected_false(0.6)["links"],
        )
    assert 0 < false <= bound


def test_stars_stops_each_penalty_before_its_entries_are_unstable():
    data = scamrce.simulate(400, 20, 20, condition_number=5, seed=0)
    result = scamrce.stars(data.X, data.Y, n_subsamples=10, n_lambdas=15, threshold=0.08)
    chosen = result.penalties[result.index]
    assert (result.fit.lambda_gamma, result.fit.lambda_omega) == tuple(chosen)
    same = scamrce.stability_selection(data.X, data.Y, chosen, n_subsamples=10, fraction=0.5)
    shares = same.link_frequencies, same.edge_frequencies[np.triu_indices(20, 1)]
    assert_allclose(result.instabilities[result.index], [np.mean(2 * f * (1 - f)) for f in shares])
    for axis in range(2):
        beyond = result.penalties[:, axis] < chosen[axis]
        assert (result.instabilities[beyond, axis] > 0.08).any()
    assert data.score(result.fit)["link_recall"] > 0.9


def test_stars_says_when_it_was_cut_short():
    with pytest.warns(scamrce.EdgeWarning, match="Lower ratio"):
        scamrce.stars(None, Y, n_subsamples=3, n_lambdas=2, ratio=0.95, threshold=0.4)
    with pytest.warns(scamrce.ConvergenceWarning, match="ended the descent"):
        scamrce.stars(X, Y, n_subsamples=3, threshold=0.5, max_iter=3, tol=1e-10)


def test_bootstrap_of_two_groups_has_three_outcomes():
    fit = scamrce.fit(X, Y, 0.1, 0.1, tol=1e-12)
    result = scamrce.bootstrap(X, Y, fit, n_resamples=40, groups=HALVES, tol=1e-12)
    fits = [
        fit,
        *(scamrce.fit(X[k == HALVES], Y[k == HALVES], 0.1, 0.1, tol=1e-12) for k in (0, 1)),
    ]
    present = np.array([each.gamma.ravel() != 0 for each in fits], dtype=float)
    shares = np.linalg.lstsq(present.T, result.link_frequencies.ravel(), rcond=None)[0]
    drawn = np.repeat(fits, np.round(40 * shares).astype(int))
    assert len(drawn) == result.n_resamples == 40
    gammas, omegas = (
        np.array([getattr(each, name) for each in drawn]) for name in ("gamma", "omega")
    )
    assert_allclose(result.link_sd, gammas.std(axis=0, ddof=1), atol=1e-5)
    assert_allclose(result.edge_sd, omegas.std(axis=0, ddof=1) * (1 - np.eye(8)), atol=1e-5)
    assert_allclose(result.edge_frequencies, (omegas != 0).mean(axis=0) - np.eye(8))
    with pytest.raises(ValueError, match="content"):
        result.to_frame("omega")
    edges = result.to_frame("edges", threshold=0.3, level=0.6)
    at = edges["first"], edges["second"]
    assert len(edges) == np.sum(result.edge_frequencies >= 0.3) / 2
    assert_allclose(edges["partial_correlation"], fit.partial_correlations[at])
    assert_allclose(edges["lower"], np.quantile(omegas, 0.2, axis=0)[at], atol=1e-5)
    assert edges["frequency"].is_monotonic_decreasing


def test_without_a_penalty_the_spread_is_the_standard_error():
    result = scamrce.bootstrap(X, Y, scamrce.fit(X, Y, 0, 0), n_resamples=150)
    assert np.median(result.link_sd / scamrce.infer(X, Y).gamma_se) == pytest.approx(1.05, abs=0.1)


def test_bootstrap_repeats_the_fit_that_it_was_given():
    weights = np.linspace(0.5, 2, 10)
    fit = scamrce.fit(X, Y, 0.1, 0.1, standardize_responses=True, gamma_weights=weights)
    with pytest.raises(ValueError, match="options that it was made with"):
        scamrce.bootstrap(X, Y, fit)
    implied, stated = (
        scamrce.bootstrap(X, Y, fit, n_resamples=3, gamma_weights=weights, **options).link_sd
        for options in ({}, {"standardize_responses": True})
    )
    assert_array_equal(implied, stated)
    classical = scamrce.bootstrap(X, Y, scamrce.fit_classical(X, Y, 0.1, 0.1), n_resamples=3)
    assert "beta" in classical.links()[0]


def test_bootstrap_of_a_function():
    def procedure(x, y, **options):
        return scamrce.fit(x, y, 0.1, 0.1, **options)

    called, fitted = (
        scamrce.bootstrap(X, Y, fit, n_resamples=5, tol=1e-12)
        for fit in (procedure, procedure(X, Y))
    )
    assert_allclose(called.link_sd, fitted.link_sd, atol=1e-5)


@pytest.mark.filterwarnings("ignore:A few cells", "ignore::scamrce.EdgeWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"missing": "em"},
        {"transform": "rank"},
        {"penalize_diagonal": True},
        {"censoring": (-1.0, np.inf)},
        {"errors": "t", "degrees_of_freedom": 5},
    ],
    ids=str,
)
def test_options_and_columns_that_are_constant_in_a_resample(options):
    x = pd.DataFrame({"dose": X[:100, 0], "site": np.where(np.arange(100) < 2, "rare", "usual")})
    y = Y[:100, :4].copy()
    if "errors" not in options:  # With t errors, no fit exists if most rows are equal.
        y[2:, 0] = np.nan if "missing" in options else -1
        y[:2, 0] = 0.5, 1.5
    settings = {"groups": np.arange(100) // 10, "tol": 1e-3, **options}
    fit = scamrce.fit(x, y, 0.1, 0.1, tol=1e-3, **options)
    for result in (
        scamrce.bootstrap(x, y, fit, n_resamples=6, **settings),
        scamrce.stability_selection(x, y, (0.1, 0.01), n_subsamples=6, **settings),
    ):
        assert result.edge_frequencies[0].max() < 1 or "errors" in options
        assert result.link_frequencies[1].max() < 1
        assert result.edge_frequencies[1:].max() > 0
    assert scamrce.stars(x, y, n_subsamples=3, n_lambdas=4, **settings).fit.converged


def test_joblib_gives_the_same_and_shows_progress(capsys):
    fit = scamrce.fit(X, Y, 0.1, 0.1)
    local = scamrce.bootstrap(X, Y, fit, n_resamples=7, n_threads=2)
    remote = scamrce.bootstrap(X, Y, fit, n_resamples=7, n_jobs=2, progress=True)
    assert local.links() == remote.links()
    assert "7/7" in capsys.readouterr().err


def test_a_dask_cluster_does_the_work(tmp_path):
    from distributed import Client, get_task_stream

    local = scamrce.stability_selection(X, Y, (0.1, 0.1), n_subsamples=4)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    # joblib passes over a cluster of one thread, which is the default on one core.
    settings |= {"n_workers": 1, "threads_per_worker": 2}
    cluster = Client(processes=False, protocol="tcp://", **settings)
    with cluster, joblib.parallel_config(backend="dask"), get_task_stream() as stream:
        remote = scamrce.stability_selection(X, Y, (0.1, 0.1), n_subsamples=4)
    assert stream.data
    assert_array_equal(remote.link_frequencies, local.link_frequencies)


def test_the_plot_shows_the_ranges():
    from matplotlib.figure import Figure

    frame = pd.DataFrame(Y, columns=[f"${k}_" for k in range(8)])
    result = scamrce.bootstrap(X, frame, scamrce.fit(X, frame, 0.1, 0.1), n_resamples=10)
    ax = scamrce.plot.bootstrap(result, Figure().subplots(), show="links", top=4)
    rows = sorted(result.links()[:4], key=lambda row: row["strength"])
    ranges = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    assert_allclose(ranges, [(row["strength_lower"], row["strength_upper"]) for row in rows])
    assert ax.get_yticklabels()[0].get_text().endswith(rows[0]["response"])
    ax.figure.draw_without_rendering()


def test_bad_input():
    fit = scamrce.fit(X, Y, 0.1, 0.1)
    for error, message, call in [
        (TypeError, "fit must be a Fit", lambda: scamrce.bootstrap(X, Y, (0.1, 0.1))),
        (ValueError, "X has 3 columns", lambda: scamrce.bootstrap(X[:, :3], Y, fit)),
        (ValueError, "n_resamples", lambda: scamrce.bootstrap(X, Y, fit, n_resamples=1)),
        (ValueError, "one group", lambda: scamrce.bootstrap(X, Y, fit, groups=np.ones(400))),
        (ValueError, "n_jobs", lambda: scamrce.stability_selection(X, Y, (1, 1), n_jobs=0)),
        (ValueError, "threshold", lambda: scamrce.stars(X, Y, threshold=0.7)),
    ]:
        with pytest.raises(error, match=message):
            call()
