"""The contract on random problems: a certified answer, an honest status, or a clear error.

SCAMRCE_CASES sets how many problems are tried.
"""

import os
import warnings

import numpy as np
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_equal
from oracle import SOLVERS, Oracle, assert_sound, draw

import scamrce


def with_rank(data, rank, rng):
    columns = data.shape[1]
    return data if rank >= columns else data[:, :rank] @ rng.standard_normal((rank, columns))


@st.composite
def problems(choose):
    def one_of(*values):
        return choose(st.sampled_from(values))

    seed = choose(st.integers(0, 2**32))
    rng = np.random.default_rng(seed)
    n, q = choose(st.integers(3, 40)), choose(st.integers(1, 10))
    p = 410 if one_of(*[False] * 15, True) else choose(st.integers(0, 15))
    X, Y = draw(n, p, q, seed)
    X, Y = with_rank(X, one_of(p, p, 1, 3), rng), with_rank(Y, one_of(q, q, 1, 3), rng)
    if p and one_of(False, False, True):
        Y[:, 0] = X[:, 0]
    X = X * 10.0 ** (one_of(0, -8, 8) + one_of(0, 3) * rng.uniform(-1, 1, p))
    Y = Y * 10.0 ** (one_of(0, -8, 8) + one_of(0, 3) * rng.uniform(-1, 1, q))
    flags = ("standardize", "standardize_responses", "fit_intercept")
    options = {name: one_of(True, False) for name in flags}
    corner = np.array(scamrce.null_penalties(X, Y, **options))
    penalties = corner * [one_of(0.3, 0.05, 1e-3, 2.0, 0.0) for _ in corner]
    if one_of(False, True):
        options["sample_weight"] = np.append([1, 1, 1], rng.integers(0, 4, n - 3)).astype(float)
    if levels := one_of((), (), (0.3, 1, 3, np.inf), (0, 1, 1, 1, np.inf)):
        edges = np.triu(rng.choice(levels, (q, q)), 1)
        options |= {"gamma_weights": rng.choice(levels, (p, q)), "omega_weights": edges + edges.T}
    options["delta"] = one_of(0, 0, 0, 0.5, 3) / Y.var(axis=0).max()
    return X, Y, penalties, options


@settings(
    max_examples=int(os.environ.get("SCAMRCE_CASES", "300")),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(problems(), st.sampled_from(SOLVERS), st.sampled_from([1, 3, 100]))
def test_contract(problem, solver, max_iter):
    X, Y, penalties, options = problem
    if solver == "legacy_pn":  # Its three nested loops can take minutes under a binding floor.
        solver = scamrce.ProxNewton(admm_max_iter=200, prox_max_iter=5)
    before = X.copy(), Y.copy(), {name: np.copy(value) for name, value in options.items()}
    oracle = Oracle(X, Y, *penalties, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scamrce.ConvergenceWarning)
        try:
            fits = [
                scamrce.fit(X, Y, *penalties, **options),
                scamrce.fit(X, Y, *penalties, solver=solver, max_iter=max_iter, **options),
            ]
        except ValueError as error:
            fits, complaint = [], str(error)
    assert_equal((X, Y, options), before)
    q = Y.shape[1]
    if not fits:
        event("refused as unbounded")
        assert "unbounded" in complaint
        assert (oracle.link_costs == 0).sum() + (oracle.edge_costs == 0).sum() > q
        return
    event(f"default solver: {fits[0].status}")
    for fit in fits:
        assert_sound(fit)
        assert fit.converged == (fit.gap <= 1e-6)
    values = [oracle.objective(fit) for fit in fits]
    for fit, value in zip(fits, values, strict=True):
        # The oracle's own rounding grows with the cancellation in the loss.
        rounding = 1e-11 + 1e-14 * np.diag(fit.omega) @ (Y**2).mean(axis=0)
        assert (value - min(values)) / q <= fit.gap + rounding
