"""The default search of cross-validation, against exhaustive ones."""

import tracemalloc

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import draw
from sklearn.datasets import load_diabetes
from sklearn.model_selection import KFold

import scamrce
from scamrce._selection.search import Margins, Score, Search
from scamrce._support.supervisor import Supervisor

pytestmark = pytest.mark.filterwarnings("ignore::scamrce.EdgeWarning")
X, Y = draw(60, 6, 5)
PAIRS = [(1.0, 0.5), (0.3, 0.1), (0.1, 0.05), (0.001, 0.001)]


def simulated(*shape, units=1, **design):
    data = scamrce.simulate(*shape, seed=0, **design)
    return data.X, data.Y * units


CASES = {
    "diabetes": np.split(load_diabetes(scaled=False).data, [4], axis=1),
    "noise": simulated(50, 5, 5, link_density=0, edge_density=0),
    "few rows": simulated(25, 30, 4, pattern="ar1"),
    "collinear": simulated(200, 6, 6, pattern="hub", predictor_correlation=0.9),
    "mixed units": simulated(100, 3, 8, pattern="ar1", units=[300, 300, 1, 1, 1, 1, 1, 1]),
}


@pytest.mark.parametrize("case", CASES)
def test_a_few_pairs_reach_the_loss_of_the_whole_grid(case):
    options = {"cv": 3, "standardize_responses": False}
    short = scamrce.cross_validate(*CASES[case], **options)
    gammas, omegas = np.outer(short.penalties[0, 0], np.logspace(0, -6, 13))
    if case == "few rows":
        gammas, omegas = gammas[:6], omegas[:6]
    full = scamrce.cross_validate(
        *CASES[case], lambda_gammas=gammas, lambda_omegas=omegas, **options
    )
    assert short.losses[short.index] <= full.losses.min() + full.standard_errors[full.index] / 10
    assert np.isfinite(short.losses).sum() <= 50
    assert not short.at_edge


def test_skipped_pairs_are_marked():
    tuning = scamrce.cross_validate(X, Y)
    skipped = np.isinf(tuning.losses)
    assert skipped.any()
    assert_array_equal(np.isnan(tuning.standard_errors), skipped)
    assert_allclose(tuning.fold_losses.mean(axis=-1), tuning.losses)
    assert tuning.converged.all()
    alone = scamrce.fit(X, Y, *tuning.penalties[tuning.index])
    assert_array_equal(tuning.fit.omega, alone.omega)


def test_a_flat_loss_ends_its_axis_and_takes_the_stronger_penalty():
    x, y = CASES["diabetes"]
    tuning = scamrce.cross_validate(x, y, standardize_responses=True)
    assert max(tuning.losses.shape) < 16
    weak = np.logspace(-1, -8, 8)
    listed = scamrce.cross_validate(
        x, y, lambda_gammas=0.04, lambda_omegas=weak[::-1], standardize_responses=True
    )
    assert listed.fit.lambda_omega == pytest.approx(1e-4)
    assert not tuning.at_edge
    assert not listed.at_edge


def test_the_squared_error_does_not_chase_dense_networks():
    tuning = scamrce.cross_validate(*simulated(60, 3, 40, link_density=0), criterion="mse")
    assert tuning.penalties[..., 1].min() > tuning.penalties[0, 0, 1] / 30


@pytest.mark.parametrize("search", ["grid", "path"])
def test_a_descent_goes_on_while_it_gains(search):
    close = np.column_stack([Y, Y[:, 0] + 0.003 * np.random.default_rng(0).standard_normal(60)])
    deep = scamrce.cross_validate(X[:, :0], close[:, [0, 1, 5]], search=search)
    with pytest.warns(scamrce.EdgeWarning, match="lambda_omega"):
        held = scamrce.cross_validate(X[:, :0], close[:, [0, 1, 5]], search=search, ratio=1e-4)
    assert deep.losses[deep.index] < held.losses[held.index] - 0.3
    assert not deep.at_edge


def test_a_given_axis_is_tried_in_full():
    tuning = scamrce.cross_validate(X, Y, lambda_omegas=[0.01, 1, 0.1])
    assert tuning.losses.shape[1] == 3
    assert np.isfinite(tuning.losses).all()
    assert tuning.losses[-1].min() > tuning.losses.min()


def test_one_standard_error_keeps_links_that_help_every_fold():
    # Folds of different spreads give the loss, and the edges' gain, a large standard error.
    x, y = simulated(300, 3, 12, pattern="ar1", error_correlation=0.9)
    rng = np.random.default_rng(0)
    y = y + np.linspace(0, 1.5, 300)[:, None] * rng.standard_normal(y.shape)
    best, sparser = (scamrce.cross_validate(x, y, one_standard_error=on) for on in (False, True))
    excess = sparser.fold_losses[sparser.index] - best.fold_losses[best.index]
    assert sparser.losses[0].min() < best.losses.min() + best.standard_errors[best.index]
    assert excess.mean() <= excess.std(ddof=1) / np.sqrt(5)
    assert sparser.fit.n_links >= 10
    assert sparser.fit.lambda_omega > best.fit.lambda_omega


def test_classical_losses_equal_separate_fits():
    tuning = scamrce.cross_validate(X, Y, cv=3, classical=True, penalties=PAIRS, tol=1e-9)
    for k, (train, test) in enumerate(KFold(3).split(X)):
        fits = [scamrce.fit_classical(X[train], Y[train], *pair, tol=1e-9) for pair in PAIRS]
        expected = [-fit.log_likelihood(X[test], Y[test]) for fit in fits]
        assert_allclose(tuning.fold_losses[:, k], expected, rtol=1e-5)
    assert tuning.fit.classical


def test_classical_search_finds_a_sparse_beta():
    rng = np.random.default_rng(0)
    x, beta = rng.standard_normal((150, 12)), np.eye(12, 6)
    y = x @ beta + simulated(150, 0, 6, pattern="ar1", error_correlation=0.9)[1]
    fit = scamrce.SCAMRCECV(classical=True).fit(x, y).result_
    assert fit.classical
    assert_allclose(fit.beta, beta, atol=0.12)
    assert fit.n_links < beta.size / 2


@pytest.mark.parametrize(
    ("elsewhere", "options"),
    [(0.1, {}), (0.0, {"fit_intercept": False}), (np.nan, {"missing": "mean"})],
)
def test_a_fold_leaves_out_a_response_that_does_not_vary_in_it(elsewhere, options):
    rare = np.insert(Y, 2, np.where(np.arange(60) < 10, X[:, 0], elsewhere), axis=1)
    links, edges = 1 + np.arange(36).reshape(6, 6) / 36, 1 + np.add.outer(range(6), range(6)) / 10
    kept = [0, 1, 3, 4, 5]
    options |= {"penalties": PAIRS[:3], "tol": 1e-11}
    tuning = scamrce.cross_validate(X, rare, gamma_weights=links, omega_weights=edges, **options)
    without = scamrce.cross_validate(
        X, Y, gamma_weights=links[:, kept], omega_weights=edges[np.ix_(kept, kept)], **options
    )
    assert_allclose(tuning.fold_losses[:, 0], without.fold_losses[:, 0])
    assert tuning.fit.omega.shape == (6, 6)


def test_such_a_fold_keeps_each_predictors_weight():
    options = {"gamma_weights": [0, np.inf, 1, 2, 1, 1], "penalties": PAIRS[:2]}
    rare = np.insert(Y, 0, np.arange(60) < 10, axis=1)
    found, expected = (scamrce.cross_validate(X, y, **options).fold_losses for y in (rare, Y))
    assert_allclose(found[:, 0], expected[:, 0])


def test_a_fold_with_no_response_is_left_out():
    early = np.where(np.arange(60) < 10, Y[:, 0], 0)
    assert scamrce.cross_validate(X, early).fold_losses.shape[-1] == 4
    with pytest.raises(ValueError, match="No response varies"):
        scamrce.cross_validate(X, early, cv=[(np.arange(30, 60), np.arange(30))])


def test_parallel_config_limits_the_threads(monkeypatch):
    asked, spread = [], Supervisor.map

    def counting(self, function, items, threads):
        asked.append(threads)
        return spread(self, function, items, threads)

    monkeypatch.setattr(Supervisor, "map", counting)
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    for n_jobs in (1, 3):
        with joblib.parallel_config(n_jobs=n_jobs):
            scamrce.cross_validate(X, Y, penalties=PAIRS)
    assert asked == [1, 3]


class Bowl:
    """A judge whose loss has its minimum at lambda_omega = 0.3, with many edges throughout."""

    shape, mixed_units = (0, 2000), False

    def __init__(self, n_samples):
        self.n_samples = n_samples

    def score(self, pairs, start):
        loss = 1000 * np.log(pairs[0, 1] / 0.3) ** 2
        return [Score(loss, np.array([loss]), True, np.array([0, 40_000]))], None

    def margins(self, score, reference):
        return Margins(1, 5, 5, 5)

    def has_time(self):
        return True


@pytest.mark.parametrize(("n_samples", "tried"), [(60, 4), (5000, 5)])
def test_a_costly_fit_that_would_overfit_is_not_made(n_samples, tried):
    search = Search(np.outer(np.logspace(0, -2, 13), [0, 1]), [True], Bowl(n_samples))
    assert (search.choose(), len(search.scores)) == ((3,), tried)


@pytest.mark.slow
def test_many_responses_need_no_dense_array():
    rng, size = np.random.default_rng(0), 2000
    x, y = rng.standard_normal((2, 40, size))
    y[:, 1::2] += 2 * y[:, ::2]
    options = {"cv": 2, "n_lambdas": 2, "ratio": 0.8, "standardize_responses": True}
    scamrce.cross_validate(x[:, :5], y[:, :600], **options)  # Loads the modules that it needs.
    tracemalloc.start()
    tuning = scamrce.cross_validate(x, y, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert tuning.fit.n_edges > 500
    assert peak < 8 * size**2 / 4
