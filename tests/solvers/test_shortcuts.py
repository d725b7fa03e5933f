"""The default solver's shortcuts. Each must leave the optimum where it was."""

import numpy as np
import pytest
from oracle import Oracle, assert_optimal, assert_sound, draw

import scamrce


def correlated(design):
    """Responses that nearly share one error, on a few predictors."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 3))
    if design == "dummies":
        X = np.eye(3)[np.arange(30) % 3]
    Y = (X @ [1, -1, 0.5] + rng.standard_normal(30))[:, None] * rng.uniform(0.5, 1.5, 7)
    Y += 0.05 * rng.standard_normal(Y.shape)
    extra = {"duplicate": X[:, :1], "constant": np.full((30, 1), 0.1)}.get(design, X[:, :0])
    return np.hstack([X, extra]), Y


@pytest.mark.parametrize("design", ["plain", "dummies", "duplicate", "constant"])
@pytest.mark.parametrize("variant", ["bare", "floor", "weights"])
def test_predictor_sweeps_reach_the_optimum(design, variant):
    X, Y = correlated(design)
    weights = np.random.default_rng(1).choice([0, 1, 1, 2, np.inf], (X.shape[1], 7))
    options = {"floor": {"delta": 0.2}, "weights": {"gamma_weights": weights}}.get(variant, {})
    fit = scamrce.fit(X, Y, 0.1, 1e-3, **options)
    assert_optimal(fit, Oracle(X, Y, 0.1, 1e-3, **options))


@pytest.mark.parametrize("seed", range(3))
def test_a_nearly_singular_dual_takes_few_sweeps(seed):
    """Sweeps over the responses alone take thousands here."""
    X, Y = draw(10, 3, 20, seed)
    fit = scamrce.fit(X, Y, 0.1, 1e-5, tol=1e-8, max_iter=100)
    assert fit.converged
    assert_sound(fit)
    assert Oracle(X, Y, 0.1, 1e-5).objective(fit) == pytest.approx(fit.objective, abs=1e-7)


@pytest.mark.parametrize("shape", [(400, 280, 30), (100, 190, 120), (550, 880, 130)])
def test_over_relaxed_sweeps_keep_the_gap_true(shape):
    """In order, with the data as the root, and in batches. Some entries are free or fixed."""
    X, Y = draw(*shape)
    weights = np.random.default_rng(1).choice([0, 1, np.inf], shape[1:], p=[0.01, 0.9, 0.09])
    oracle = Oracle(X, Y, 0.3, 0.2, gamma_weights=weights)
    best = scamrce.fit(X, Y, 0.3, 0.2, gamma_weights=weights, tol=1e-11)
    assert oracle.violation(best) < 1e-4
    fit = scamrce.fit(X, Y, 0.3, 0.2, gamma_weights=weights)
    assert fit.n_iter > 1
    assert_optimal(fit, oracle, oracle.objective(best))


@pytest.mark.parametrize("delta", [0.0, 0.9])
def test_lone_responses_come_and_go(delta):
    """Down a path and up again, without predictors."""
    X, Y = draw(200, 0, 8)
    Y[:, 1::3] = np.random.default_rng(1).standard_normal((200, 3))
    fit, lone = None, []
    for penalty in (2.0, 0.3, 0.01, 0.3, 0.3, 2.0):
        fit = scamrce.fit(X, Y, 0, penalty, delta=delta, start=fit)
        assert_optimal(fit, Oracle(X, Y, 0, penalty, delta=delta))
        lone.append(np.sum(np.count_nonzero(fit.omega, axis=0) == 1))
    assert lone[0] == lone[-1] == 8
    assert 0 < lone[1] == lone[3] < 8
    assert lone[2] == 0


def test_callback_counts_lone_responses():
    covariance = np.diag([1.0, 2, 3, 4, 5])
    covariance[1:4, 1:4] += 1
    seen = []
    fit = scamrce.graphical_lasso(covariance, 0.1, callback=seen.append)
    assert [row["iteration"] for row in seen] == list(range(1, fit.n_iter + 1))
    assert seen[-1]["objective"] == pytest.approx(fit.objective, abs=1e-12)
    assert seen[-1]["gap"] >= fit.gap


@pytest.mark.parametrize("shape", [(10, 14, 12), (8, 410, 10)])
@pytest.mark.parametrize("share", [0.5, 0.1])
def test_few_rows_with_collinear_predictors_and_a_tiny_edge_penalty(shape, share):
    """Column updates alone take hundreds of sweeps here, or thousands."""
    x, y = draw(*shape)
    gamma, omega = scamrce.null_penalties(x, y)
    penalties = (share * gamma, 1e-4 * omega)
    fit = scamrce.fit(x, y, *penalties, tol=1e-9, max_iter=200)
    oracle = Oracle(x, y, *penalties)
    assert fit.converged
    assert fit.objective == pytest.approx(oracle.objective(fit), abs=1e-8)
    assert oracle.violation(fit) < 0.1 * penalties[1]


@pytest.mark.parametrize("p", [6, 40, 420])
@pytest.mark.parametrize("free_edges", [False, True])
def test_null_penalties_of_many_responses_with_free_entries(p, free_edges):
    x, y = draw(30, p, 310)
    links, edges = np.ones((p, 310)), np.ones((310, 310))
    links[:2] = links[2, :100] = 0
    if free_edges:
        edges[range(309), range(1, 310)] = edges[range(1, 310), range(309)] = 0
    options = {"gamma_weights": links, "omega_weights": edges}
    expected = scamrce.null_penalties(scamrce.Moments().update(x, y), **options)
    np.testing.assert_allclose(scamrce.null_penalties(x, y, **options), expected, rtol=5e-6)
