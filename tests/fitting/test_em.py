"""What the EM loop gives every E step."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import scamrce
from scamrce._fitting.anderson import Anderson

pytestmark = pytest.mark.filterwarnings("ignore::scamrce.EdgeWarning")

DATA = scamrce.simulate(160, 4, 6, link_density=0.3, edge_density=0.3, seed=1)
X = DATA.X
BLOCK = np.where((np.arange(160) % 4 > 0)[:, None] & (np.arange(6) > 2), np.nan, DATA.Y)
KINDS = {
    "missing": (BLOCK, {"missing": "em"}),
    "censored": (DATA.Y, {"censoring": (np.quantile(DATA.Y, 0.3, axis=0), None)}),
    "t": (DATA.Y / np.sqrt(np.random.default_rng(0).chisquare(4, (160, 1)) / 4), {"errors": "t"}),
}
each_kind = pytest.mark.parametrize(("y", "options"), KINDS.values(), ids=KINDS)


@each_kind
def test_a_grid_starts_at_the_null_model_and_matches_cold_fits(y, options):
    grid = scamrce.fit_grid(X, y, n_lambdas=5, ratio=0.05, **options)
    assert grid[0, 0].n_links == grid[0, 0].n_edges == 0
    below = scamrce.fit(X, y, *0.95 * grid.penalties[0, 0], **options)
    assert below.n_links + below.n_edges > 0
    cold = [scamrce.fit(X, y, *pair, **options) for pair in grid.penalties[3]]
    assert_allclose(
        [fit.objective for fit in grid[3, :]], [fit.objective for fit in cold], atol=1e-4
    )
    assert sum(fit.n_iter for fit in grid[3, :]) < sum(fit.n_iter for fit in cold)
    assert max(fit.stationarity for fit in grid) <= 1e-6
    again = scamrce.fit(X, y, *grid.penalties[3, 3], start=grid[3, 3], **options)
    assert again.n_iter <= 2


@each_kind
def test_saved_fits_score_as_they_did(y, options, tmp_path):
    path = scamrce.fit_path(X, y, n_lambdas=3, ratio=0.1, **options)
    path.save(tmp_path / "path.npz")
    for copy in (scamrce.load(tmp_path / "path.npz"), pickle.loads(pickle.dumps(path))):
        assert_array_equal(*(each.losses("log_likelihood", X, y) for each in (copy, path)))
        assert_array_equal(copy[2].impute(X, y), path[2].impute(X, y))
        assert_array_equal(copy[2].row_weights, path[2].row_weights)
        assert copy[2].log_likelihood(X, y) == pytest.approx(path[2].log_likelihood(), abs=1e-5)


@each_kind
def test_tuning_estimators_and_stability_selection_use_the_same_likelihood(y, options):
    search = {"search": "path", "n_lambdas": 5, "ratio": 0.03, "cv": 3}
    tuned = scamrce.cross_validate(X, y, **search, **options).fit
    pair = tuned.lambda_gamma, tuned.lambda_omega
    direct = scamrce.fit(X, y, *pair, **options)
    assert tuned.objective == pytest.approx(direct.objective, abs=1e-4)
    for estimator in (scamrce.SCAMRCE(*pair, **options), scamrce.SCAMRCECV(**search, **options)):
        assert_allclose(estimator.fit(X, y).predict(X), direct.predict(X), atol=0.02)
    stability = scamrce.stability_selection(X, y, pair, n_subsamples=2, fraction=1, **options)
    assert_array_equal(stability.link_frequencies > 0, direct.gamma != 0)


@each_kind
def test_it_stops_when_told_to(y, options):
    with pytest.warns(scamrce.ConvergenceWarning, match="interrupted"):
        fit = scamrce.fit(X, y, 0.05, 0.02, callback=lambda row: row["iteration"] < 2, **options)
    assert fit.n_iter == 2
    with pytest.warns(scamrce.ConvergenceWarning, match="time_limit"):
        assert not scamrce.fit_path(X, y, n_lambdas=2, time_limit=0, **options).converged.any()


@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
def test_a_path_that_is_cut_short_keeps_its_finished_fits(error):
    def fail(row):
        if row["fit"] == 2:
            raise error

    options = {"n_lambdas": 4, "missing": "em", "callback": fail}
    if error is MemoryError:
        with pytest.warns(scamrce.ConvergenceWarning, match="memory_limit"):
            path = scamrce.fit_path(X, BLOCK, **options)
    else:
        with pytest.raises(error) as raised:
            scamrce.fit_path(X, BLOCK, **options)
        path = raised.value.partial
    assert_array_equal(path.converged, [True, True, False, False])


def test_extrapolation_saves_most_steps_where_much_is_missing(monkeypatch):
    fast = scamrce.fit(X, BLOCK, 0.02, 0.01, missing="em", tol=1e-9)
    monkeypatch.setattr(Anderson, "propose", lambda _: None)
    plain = scamrce.fit(X, BLOCK, 0.02, 0.01, missing="em", tol=1e-9)
    assert fast.n_iter < plain.n_iter / 2
    assert fast.objective == pytest.approx(plain.objective, abs=1e-7)


def test_a_bad_extrapolation_is_dropped(monkeypatch):
    y, options = KINDS["t"]
    expected = scamrce.fit(X, y, 0.05, 0.02, **options)
    rng = np.random.default_rng(0)
    monkeypatch.setattr(Anderson, "propose", lambda _: rng.normal(0, rng.choice([1, 100]), 160))
    fit = scamrce.fit(X, y, 0.05, 0.02, trace=True, **options)
    assert np.diff(fit.trace["objective"]).max() < 0
    assert fit.objective == pytest.approx(expected.objective, abs=1e-4)


@pytest.mark.parametrize("options", [{"errors": "t"}, {"censoring": (0, None)}])
def test_moments_have_no_rows_for_an_e_step(options):
    with pytest.raises(TypeError, match="Moments"):
        scamrce.fit(scamrce.Moments().update(X, DATA.Y), 0.1, 0.1, **options)


@pytest.mark.parametrize("kind", ["censored", "t"])
def test_a_fit_can_be_bootstrapped(kind):
    y, options = KINDS[kind]
    fit = scamrce.fit(X, y, 0.2, 0.1, **options)
    assert scamrce.bootstrap(X, y, fit, n_resamples=3, **options).n_resamples == 3
