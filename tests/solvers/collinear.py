"""Nearly collinear predictors, and a reference for fits to them that works in long double."""

import numpy as np
from oracle import assert_sound, draw, weighted_l1

import scamrce


def centred_rows(data, shares):
    data = np.asarray(data, np.longdouble)
    data = data - data[0]
    return np.sqrt(shares)[:, None] * (data - shares @ data)


def orthonormal_basis(columns):
    """Q, and the T for which Q = columns @ T."""
    basis, combinations = columns.copy(), np.eye(columns.shape[1], dtype=columns.dtype)
    for k in range(columns.shape[1]):
        for _ in range(2):
            along = basis[:, :k].T @ basis[:, k]
            basis[:, k] -= basis[:, :k] @ along
            combinations[:, k] -= combinations[:, :k] @ along
        length = np.sqrt(basis[:, k] @ basis[:, k])
        basis[:, k] /= length
        combinations[:, k] /= length
    return basis, combinations


class Reference:
    """The objective from the raw data, with the default preprocessing."""

    def __init__(self, X, Y, penalties, gamma_weights, sample_weight=None):
        weights = np.asarray(np.ones(len(Y)) if sample_weight is None else sample_weight, float)
        shares = weights.astype(np.longdouble) / weights.sum()
        self.x, self.y = centred_rows(X, shares), centred_rows(Y, shares)
        self.spread = np.sqrt((self.x**2).sum(axis=0))
        self.penalties, self.gamma_weights = penalties, gamma_weights
        finite = np.isfinite(gamma_weights)
        self.link_costs = np.where(
            finite, penalties[0] * np.where(finite, gamma_weights, 0), np.inf
        )

    def objective(self, gamma, omega):
        residuals = (self.y @ omega - self.x @ gamma).astype(float)
        root = np.linalg.cholesky(omega)
        loss = np.sum(np.linalg.solve(root, residuals.T) ** 2) - 2 * np.log(np.diag(root)).sum()
        edges = np.abs(omega).sum() - np.trace(omega)
        links = weighted_l1(self.link_costs, self.spread[:, None] * gamma)
        return float(loss + links + self.penalties[1] * edges)

    def better_point(self, free_below=0.0):
        """A tight fit in which each response has an orthonormal basis of its free predictors.

        Wherever it came from, the optimum is no higher than `objective` there.
        """
        free = self.link_costs <= free_below
        patterns, pattern_of = np.unique(free, axis=1, return_inverse=True)
        columns, lifts = [self.x], [np.eye(len(free), dtype=np.longdouble)]
        weights = [np.where(free, np.inf, self.gamma_weights)]
        for k, pattern in enumerate(patterns.T):
            basis, combinations = orthonormal_basis(self.x[:, pattern])
            columns.append(basis)
            lifts.append(lifts[0][:, pattern] @ combinations)
            weights.append(
                np.tile(np.where(pattern_of.ravel() == k, 0, np.inf), (pattern.sum(), 1))
            )
        root_n = np.sqrt(len(self.y))
        x = np.hstack(columns).astype(float) * root_n
        scale = np.sqrt((x**2).mean(axis=0))
        fit = scamrce.fit(
            x / scale,
            self.y.astype(float) * root_n,
            *self.penalties,
            gamma_weights=np.vstack(weights),
            fit_intercept=False,
            standardize=False,
            tol=1e-10,
        )
        return np.hstack(lifts) @ (fit.gamma / scale[:, None]), fit.omega

    def error(self, fit, better):
        """At least this far above the optimum, in the units of the gap."""
        return (self.objective(fit.gamma, fit.omega) - self.objective(*better)) / len(fit.omega)

    def assert_gap_is_true(self, fit):
        # Where long double is no more than double, the reference cancels as the fit does.
        cancelled = np.finfo(np.longdouble).eps * np.abs(self.spread @ np.abs(fit.gamma)).max()
        assert self.error(fit, self.better_point(free_below=1e-5)) <= fit.gap + 1e-11 + cancelled


def blur(X, kind, distance, rng):
    """Makes some of the first five columns about this close to a combination of the others."""
    if kind == "pair":
        X[:, 1] = X[:, 0] + distance * X[:, 1]
    elif kind == "triple":
        X[:, 1:3] = X[:, :1] + distance * X[:, 1:3]
    elif kind == "sum":
        X[:, 1] = X[:, 0] - X[:, 2] + X[:, 3] + 2 * distance * X[:, 1]
    else:
        points = rng.uniform(-1, 1, len(X)) + min(distance**-0.25 / 2.5, 8)
        X[:, :5] = np.vander(points, 6)[:, :5]


def freeing_weights(pick, rng, p, q):
    """The first five predictors are free for all responses or for some, or are most of a mask."""
    weights = np.ones((p, q))
    kind = pick(["all", "some", "mask"])
    if kind == "mask":
        weights = np.where(rng.random((p, q)) < 2 / p, 0, np.inf)
    left_out = rng.random((5, q)) < (0 if kind == "all" else 0.15)
    weights[:5] = np.where(left_out, np.inf if kind == "mask" else 1, 0)
    return weights


def check_collinear(pick):
    """However the fit ends, it is no further from a better point than its gap says."""
    rng = np.random.default_rng(pick(range(2**32)))
    n, p = pick([(30, 5), (60, 8), (60, 14), (400, 8), (24, 30), (24, 410)])
    q = pick([1, 2, 4, 7])
    X, Y = draw(n, p, q, rng)
    Y += pick([0, 0, 1, 10]) * X[:, 1:2] * rng.standard_normal(q)
    Y += pick([0, 0, 5]) * rng.standard_normal((n, 1))
    blur(X, pick(["pair", "triple", "sum", "powers"]), 10 ** rng.uniform(-6.3, -3), rng)
    X += pick([0, 0, 100])
    weights = freeing_weights(pick, rng, p, q)
    weights[weights == 0] = pick([0, 0, 10 ** rng.uniform(-14, -5)])
    row_weights = pick([None, None, rng.uniform(0.2, 3, n)])
    penalties = pick([0.4, 0.1]), pick([0.3, 0.05])
    solver = pick(
        ["auto"] * 4 + [scamrce.DualAscent(screened=True), "aggressive_pg", "aggressive_pn"]
    )
    options = {"gamma_weights": weights, "solver": solver, "max_iter": pick([60, 60, 1, 3])}

    source = X, Y
    if n > p and pick([False, True]):
        source = (scamrce.Moments(),)
        for rows in np.array_split(np.arange(n), pick([1, 5, 30])):
            source[0].update(X[rows], Y[rows], None if row_weights is None else row_weights[rows])
    else:
        options["sample_weight"] = row_weights
    try:
        fit = scamrce.fit(*source, *penalties, **options)
    except ValueError as error:
        if "linear function" not in str(error):
            raise
        assert len(source) == 1 or (weights > 0).all(), "Data and free links can be solved."
        return "refused"
    assert_sound(fit)
    assert fit.converged == (fit.gap <= 1e-6)
    Reference(X, Y, penalties, weights, row_weights).assert_gap_is_true(fit)
    return fit.status
