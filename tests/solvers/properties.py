"""The contract on random problems: a certified answer, an honest status, or a clear error.

Each check draws its problem with `pick(values)`, and returns how its first fit ended.
test_properties.py picks with Hypothesis. Run as a script, this picks with seeds, for many cases:

    PYTHONPATH=tests python tests/solvers/properties.py 200000 --jobs 8
"""

import argparse
import collections
import copy
import dataclasses
import traceback
import warnings

import numpy as np
from collinear import check_collinear
from numpy.testing import assert_equal
from oracle import SOLVERS, Oracle, assert_sound, draw
from scipy import stats

import scamrce
from scamrce._support.threads import map_jobs

FLAGS = ("standardize", "standardize_responses", "fit_intercept")
SEEDS = range(2**32)


@dataclasses.dataclass
class Problem:
    X: np.ndarray
    Y: np.ndarray
    penalties: np.ndarray
    options: dict


class ExtendedOracle(Oracle):
    def __init__(self, X, Y, *penalties, penalize_diagonal=False, transform=None, **options):
        if transform == "rank":
            Y = stats.norm.ppf(stats.rankdata(Y, axis=0) / (len(Y) + 1))
            Y = Y / Y.std(axis=0, ddof=1)
        super().__init__(X, Y, *penalties, **options)
        if penalize_diagonal:
            shape = self.edge_costs.shape
            self.edge_costs = self._costs(self.lambda_omega, self.omega_weights, shape)


def with_rank(data, rank, rng):
    columns = data.shape[1]
    return data if rank >= columns else data[:, :rank] @ rng.standard_normal((rank, columns))


def awkward_data(pick, rng):
    """Collinear, exactly fitted, and in any units."""
    n, q = pick(range(3, 41)), pick(range(1, 11))
    p = 410 if pick([False] * 15 + [True]) else pick(range(16))
    X, Y = draw(n, p, q, rng)
    X, Y = with_rank(X, pick([p, p, 1, 3]), rng), with_rank(Y, pick([q, q, 1, 3]), rng)
    if p and pick([False, False, True]):
        Y[:, 0] = X[:, 0]
    X = X * 10.0 ** (pick([0, -8, 8]) + pick([0, 3]) * rng.uniform(-1, 1, p))
    Y = Y * 10.0 ** (pick([0, -8, 8]) + pick([0, 3]) * rng.uniform(-1, 1, q))
    return X, Y


def with_options(pick, rng, X, Y, fractions):
    (n, p), q = X.shape, Y.shape[1]
    options = {name: pick([True, False]) for name in FLAGS}
    options["penalize_diagonal"] = pick([False, False, True])
    options["transform"] = pick([None] * 4 + ["rank"])
    corner = np.array(scamrce.null_penalties(X, Y, **options))
    penalties = corner * [pick(fractions) for _ in corner]
    if options["transform"] is None and pick([False, True]):
        options["sample_weight"] = np.append([1, 1, 1], rng.integers(0, 4, n - 3)).astype(float)
    if levels := pick([(), (), (0.3, 1, 3, np.inf), (0, 1, 1, 1, np.inf)]):
        edges = np.triu(rng.choice(levels, (q, q)), 1)
        edges = edges + edges.T + np.diag(rng.choice(levels[:-1], q))
        options |= {"gamma_weights": rng.choice(levels, (p, q)), "omega_weights": edges}
    return Problem(X, Y, penalties, options)


def check_any_solver(pick):
    rng = np.random.default_rng(pick(SEEDS))
    problem = with_options(pick, rng, *awkward_data(pick, rng), [0.3, 0.05, 1e-3, 2.0, 0.0])
    variance = 1 if problem.options["transform"] else problem.Y.var(axis=0).max()
    problem.options["delta"] = pick([0, 0, 0, 0.5, 3]) / variance
    solver = pick(SOLVERS)
    if solver == "legacy_pn":  # Its three nested loops can take minutes under a binding floor.
        solver = scamrce.ProxNewton(admm_max_iter=200, prox_max_iter=5)
    return check_gaps(problem, [{}, {"solver": solver, "max_iter": pick([1, 3, 100])}])


def check_screened_solver(pick):
    """The solver for many responses, forced onto the same small problems."""
    rng = np.random.default_rng(pick(SEEDS))
    problem = with_options(pick, rng, *awkward_data(pick, rng), [0.3, 0.3, 0.05, 1e-3, 2.0, 0.0])
    return check_screened(pick, problem)


def check_expression_data(pick):
    """Fewer rows than responses, strong factors, and linked markers of which some are equal."""
    rng = np.random.default_rng(pick(SEEDS))
    n, p, q = pick(range(8, 31)), pick([0, 3, 20, 60]), pick(range(30, 81))
    switches = rng.random((n, p)) < pick([0.5, 0.1, 0.02])
    X = (np.cumsum(switches, axis=1) + np.arange(n)[:, None]) % 2.0
    factors = pick([0, 1, 3])
    Y = rng.standard_normal((n, q)) + X @ (rng.random((p, q)) < 1 / max(p, 1))
    Y += pick([0.5, 3]) * rng.standard_normal((n, factors)) @ rng.standard_normal((factors, q))
    Y *= 10.0 ** (pick([0, 0, 1]) * rng.uniform(-1, 1, q))
    return check_screened(pick, with_options(pick, rng, X, Y, [0.8, 0.5, 0.5, 0.2]))


def check_screened(pick, problem):
    screened = {"solver": scamrce.DualAscent(screened=True), "n_threads": pick([1, 1, 2])}
    variations = [
        screened | {"max_iter": 300},
        screened | {"max_iter": pick([1, 2, 5])},
        {"solver": scamrce.DualAscent(screened=False), "max_iter": 300},
    ]
    return check_gaps(problem, variations, warm=pick([False, False, True]))


def check_gaps(problem, variations, warm=False):
    """No fit is further from the best of them than its gap allows."""
    X, Y, penalties, options = dataclasses.astuple(problem)
    oracle, q = ExtendedOracle(X, Y, *penalties, **options), Y.shape[1]
    try:
        start = scamrce.fit(X, Y, *2 * penalties, max_iter=20, **options) if warm else None
        fits = [scamrce.fit(X, Y, *penalties, start=start, **options, **v) for v in variations]
    except ValueError as error:
        fits, complaint = [], str(error)
    assert_equal((X, Y, options), (problem.X, problem.Y, problem.options))
    if not fits:
        assert "unbounded" in complaint
        free_edges = (oracle.edge_costs == 0) & ~np.eye(q, dtype=bool)
        assert (oracle.link_costs == 0).any() or free_edges.any()
        return "refused as unbounded"
    values = [oracle.objective(fit) for fit in fits]
    for fit, value in zip(fits, values, strict=True):
        assert_sound(fit)
        assert fit.converged == (fit.gap <= 1e-6)
        # The oracle's own rounding grows with the cancellation in the loss.
        rounding = 1e-11 + 1e-14 * np.diag(fit.omega) @ (oracle.Y**2).mean(axis=0)
        assert (value - min(values)) / q <= fit.gap + rounding
    return fits[0].status


def check_em(pick):
    """These problems are not convex, so only the statuses and the imputed cells can be checked."""
    rng = np.random.default_rng(pick(SEEDS))
    X, Y = draw(pick(range(20, 61)), pick(range(6)), pick(range(1, 7)), rng)
    Y = Y * 10.0 ** pick([0, -4, 4])
    options = {name: pick([True, False]) for name in (*FLAGS, "penalize_diagonal")}
    penalties = np.array(scamrce.null_penalties(X, Y, **options)) * pick([0.5, 0.1, 2.0])
    kind = pick(["missing", "censored", "censored and missing", "t", "t and missing"])
    if "censored" in kind:
        lower, upper = np.quantile(Y, [0.2, 0.9], axis=0)
        Y, options["censoring"] = np.clip(Y, lower, upper), (lower, upper)
    if kind.startswith("t"):
        options |= {"errors": "t", "degrees_of_freedom": pick([None, 4.0])}
    if "missing" in kind:
        Y[12:][rng.random(Y[12:].shape) < 0.2] = np.nan
        options["missing"] = "em"
    before = copy.deepcopy((X, Y, options))
    max_iter = pick([None, None, 2])
    fit = scamrce.fit(X, Y, *penalties, max_iter=max_iter, **options)
    assert_sound(fit)
    assert fit.status != "iteration_limit" or max_iter == 2
    assert not fit.converged or not (fit.gap > 1e-6 or fit.stationarity > 1e-6)
    assert np.isfinite([fit.objective, fit.log_likelihood(X, Y)]).all()
    assert np.isfinite(fit.impute(X, Y)).all()
    assert_equal((X, Y, options), before)
    return "cut short on purpose" if fit.status == "iteration_limit" else fit.status


# With the share of the cases that each gets.
CHECKS = {
    check_any_solver: 10,
    check_screened_solver: 7,
    check_expression_data: 1,
    check_em: 2,
    check_collinear: 4,
}


def run(check, pick):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scamrce.ConvergenceWarning)
        warnings.simplefilter("ignore", scamrce.DataWarning)
        return check(pick)


def run_seed(check, seed):
    rng = np.random.default_rng(seed)
    return run(check, lambda values: values[rng.integers(len(values))])


def run_seeds(seeds):
    turns = [check for check, share in CHECKS.items() for _ in range(share)]
    tally = collections.Counter()
    for seed in seeds:
        check = turns[seed % len(turns)]
        try:
            outcome = run_seed(check, seed)
        except Exception:
            print(f"Seed {seed} fails.\n{traceback.format_exc(limit=-2)}", flush=True)
            outcome = "FAILED"
        tally[check.__name__, outcome] += 1
    return tally


def main():
    parser = argparse.ArgumentParser(description="Check the contract on many random problems.")
    parser.add_argument("cases", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.cases)
    batches = [seeds[k : k + 200] for k in range(0, len(seeds), 200)]
    tally = sum(map_jobs(run_seeds, batches, arguments.jobs), collections.Counter())
    for (name, outcome), cases in sorted(tally.items()):
        print(f"{name:22} {outcome:22} {cases:7}")
    raise SystemExit(any(outcome == "FAILED" for _, outcome in tally))


if __name__ == "__main__":
    main()
