"""Tests and intervals, against least squares, the Fisher information and the truth."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import scamrce
from scamrce._inference import partials
from scamrce._inference.neighbourhoods import Regressions
from scamrce._support.supervisor import Supervisor

pytestmark = pytest.mark.filterwarnings("error::scamrce.DataWarning")

TALL = scamrce.simulate(200, 5, 6, link_density=0.3, edge_density=0.3, seed=0)
WIDE = scamrce.simulate(
    80, 90, 30, link_density=0.02, pattern="ar1", predictor_correlation=0.5, seed=0
)
both = pytest.mark.parametrize("data", [TALL, WIDE], ids=["all", "selected"])


def t_statistics(y, design):
    inverse = np.linalg.inv(design.T @ design)
    slopes, freedom = inverse @ design.T @ y, len(y) - design.shape[1]
    variance = np.sum((y - design @ slopes) ** 2) / freedom
    return slopes / np.sqrt(variance * np.diag(inverse)), freedom


@pytest.mark.parametrize("intercept", [True, False])
def test_with_all_controls_the_tests_are_those_of_least_squares(intercept):
    result = scamrce.infer(TALL.X, TALL.Y, fit_intercept=intercept)
    assert (result.controls, result.robust) == ("all", False)
    for j in range(6):
        design = np.hstack([TALL.X, np.delete(TALL.Y, j, 1), np.ones((200, int(intercept)))])
        t, freedom = t_statistics(TALL.Y[:, j], design)
        found = np.append(result.gamma_pvalues[:, j], np.delete(result.omega_pvalues[:, j], j))
        assert_allclose(found, 2 * stats.t.sf(np.abs(t[:10]), freedom), rtol=1e-7)
        signs = np.sign(np.append(result.gamma[:, j], -np.delete(result.omega[:, j], j)))
        assert_array_equal(signs, np.sign(t[:10]))


def test_standard_errors_are_those_of_the_fisher_information():
    data = scamrce.simulate(20_000, 2, 3, pattern="ar1", predictor_correlation=0.6, seed=1)
    X, Y = (data.X - data.X.mean(axis=0)) * [1, 3], data.Y - data.Y.mean(axis=0)
    fit, upper = scamrce.fit(X, Y, 0, 0, tol=1e-10), np.triu_indices(3)
    sxx, sxy, syy = X.T @ X, X.T @ Y, Y.T @ Y

    def cost(parameters):
        gamma, omega = parameters[:6].reshape(2, 3), np.zeros((3, 3))
        omega[upper] = omega.T[upper] = parameters[6:]
        fitted = np.trace(np.linalg.solve(omega, gamma.T @ sxx @ gamma))
        log_det = len(X) * np.linalg.slogdet(omega)[1]
        return (fitted - 2 * np.vdot(sxy, gamma) + np.vdot(omega, syy) - log_det) / 2

    at, steps = np.append(fit.gamma, fit.omega[upper]), 1e-4 * np.eye(12)
    information = [
        [cost(at + a + b) - cost(at + a - b) - cost(at - a + b) + cost(at - a - b) for a in steps]
        for b in steps
    ]
    expected = np.sqrt(np.diag(np.linalg.inv(np.array(information) / 4e-8)))
    result = scamrce.infer(X, Y, fit)
    assert_allclose(np.append(result.gamma_se, result.omega_se[upper]), expected, rtol=2e-3)
    assert_allclose(np.append(result.gamma, result.omega[upper]), at, rtol=2e-3)


def calibration(replicates, tails=None, **design):
    """Coverage of zeros, of nonzeros and of the diagonal, the FDR at 0.1, and the power."""
    rows = []
    for seed in range(replicates):
        data = scamrce.simulate(**design, seed=seed)
        Y, upper = data.Y, np.triu_indices(design["q"], 1)
        if tails:
            spreads = np.sqrt((tails - 2) / np.random.default_rng(seed).chisquare(tails, len(Y)))
            Y = data.X @ data.beta + (Y - data.X @ data.beta) * spreads[:, None]
        result = scamrce.infer(data.X, Y)
        links, edges = (
            (low <= truth) & (truth <= high)
            for truth, (low, high) in (
                (data.gamma, result.intervals("gamma")),
                (data.omega, result.intervals("omega")),
            )
        )
        covered, real = (
            np.append(links, edges[upper]),
            np.append(data.gamma, data.omega[upper]) != 0,
        )
        true = [data.gamma[row["predictor"], row["response"]] != 0 for row in result.links(0.1)]
        true += [data.omega[row["first"], row["second"]] != 0 for row in result.edges(0.1)]
        coverage = covered[~real].mean(), covered[real].mean(), np.diag(edges).mean()
        rows.append([*coverage, 1 - np.mean(true), np.sum(true) / real.sum()])
    return np.mean(rows, axis=0)


def test_calibration_with_barely_more_rows_than_columns():
    *coverage, _, _ = calibration(200, n=50, p=6, q=8, link_density=0.4, pattern="ar1")
    assert_allclose(coverage, 0.95, atol=0.02)


def test_calibration_with_more_predictors_than_rows():
    design = {"link_density": 0.02, "pattern": "ar1", "predictor_correlation": 0.5}
    zeros, nonzeros, _, fdr, power = calibration(15, n=100, p=110, q=25, **design)
    assert 0.94 < zeros < 0.96
    assert nonzeros > 0.9
    assert fdr < 0.15
    assert power > 0.4


@pytest.mark.filterwarnings("ignore:A few cells")
def test_heavy_tails_widen_the_intervals():
    zeros, nonzeros, _, fdr, _ = calibration(40, 5, n=600, p=8, q=12, pattern="ar1")
    assert min(zeros, nonzeros) > 0.92
    assert fdr < 0.15


def test_selected_controls_do_not_inflate_a_chance_association():
    """Responses with common factors have many controls to choose from, and no links."""
    false = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        Y = rng.standard_normal((70, 3)) @ rng.standard_normal((3, 50)) + rng.normal(size=(70, 50))
        false += np.sum(scamrce.infer(rng.standard_normal((70, 40)), Y).gamma_pvalues < 2e-4)
    assert false <= stats.poisson.ppf(0.99, 30 * 2000 * 2e-4)


def test_stepwise_search_ends_where_no_move_is_significant():
    columns = np.hstack([WIDE.X[:, :20], WIDE.Y])
    variables = partials.standardise(columns.T.copy(), 20, centred=True)
    regressions = Regressions(variables.rows, variables.freedom, Supervisor(), 1)
    targets = np.arange(20, 50)
    found = regressions.select(targets, [np.array([0, 1, 25, 2])] * 30, targets - 1)
    found = [selection.members for selection in found]
    bars = np.sqrt(regressions.squared_thresholds)

    def sizes(target, members):
        design = np.column_stack([columns[:, members], np.ones(80)])
        return np.abs(t_statistics(columns[:, target], design)[0][:-1])

    assert sum(map(len, found)) > 30
    for target, members in zip(targets, found, strict=True):
        assert not {target, target - 1} & set(members)
        assert (sizes(target, members) >= bars[len(members)]).all()
        for other in set(range(50)) - {target, target - 1, *members}:
            assert sizes(target, [*members, other])[-1] < 1.001 * bars[len(members) + 1]


@both
@pytest.mark.parametrize("fdr", [0.005, 0.1, 1])
def test_discoveries_are_benjamini_and_hochbergs(data, fdr):
    result, upper = scamrce.infer(data.X, data.Y), np.triu_indices(len(data.omega), 1)
    for rows, name, at in (
        (result.links(fdr, level=0.9), "gamma", tuple(np.indices(data.gamma.shape).reshape(2, -1))),
        (result.edges(fdr, level=0.9), "omega", upper),
    ):
        pvalues = getattr(result, f"{name}_pvalues")
        adjusted = np.full(pvalues.shape, np.inf)
        adjusted[at] = stats.false_discovery_control(pvalues[at])
        table = pd.DataFrame(rows)
        assert len(table) == np.sum(adjusted <= fdr) > 0
        assert table["pvalue"].is_monotonic_increasing
        expected = {name: getattr(result, name), "se": getattr(result, f"{name}_se")}
        expected |= {"pvalue": pvalues, "adjusted_pvalue": adjusted}
        expected["lower"], expected["upper"] = result.intervals(name, 0.9)
        for key, matrix in expected.items():
            assert_allclose(table[key], matrix[table.iloc[:, 0], table.iloc[:, 1]], rtol=1e-9)


@both
def test_intervals_exclude_zero_when_the_test_rejects(data):
    result = scamrce.infer(data.X, data.Y)
    for name in ("gamma", "omega", "partial_correlations"):
        pvalues = result.gamma_pvalues if name == "gamma" else result.omega_pvalues
        (low, high), estimate = result.intervals(name, 0.8), getattr(result, name)
        assert_array_equal((low > 0) | (high < 0), pvalues < 0.2)
        assert ((low <= estimate) & (estimate <= high)).all()
    assert_array_equal(result.omega, result.omega.T)


def test_correlation_intervals_are_fishers_for_two_responses():
    Y = scamrce.simulate(3000, 0, 2, pattern="ar1", seed=0).Y
    result, peer = scamrce.infer(None, Y), stats.pearsonr(*Y.T)
    limits = [limit[0, 1] for limit in result.intervals("partial_correlations", 0.99)]
    assert_allclose(limits, peer.confidence_interval(0.99), atol=5e-5)
    assert result.gamma.shape == (0, 2)
    assert result.links() == []


@both
def test_units_layout_and_threads_change_nothing(data):
    rng = np.random.default_rng(0)
    xs, ys = (10.0 ** rng.integers(-8, 8, size) for size in data.gamma.shape)
    X, Y = sparse.csr_array(data.X * xs), np.asfortranarray((data.Y + 100) * ys)
    plain, scaled = scamrce.infer(data.X, data.Y, n_threads=1), scamrce.infer(X, Y, n_threads=2)
    assert_allclose(scaled.gamma * np.outer(xs, ys), plain.gamma, atol=1e-8)
    assert_allclose(scaled.omega_se * np.outer(ys, ys), plain.omega_se, rtol=1e-8)
    assert_allclose(*([row["strength"] for row in r.links()] for r in (scaled, plain)), rtol=1e-8)
    assert_array_equal(Y, (data.Y + 100) * ys)


@pytest.mark.parametrize("share", [1, 0.1, 0.01])
def test_the_fits_penalties_matter_little(share):
    X, Y = WIDE.X, WIDE.Y
    fit = scamrce.fit(X, Y, *share * np.array(scamrce.null_penalties(X, Y)), tol=1e-3)
    given, own = scamrce.infer(X, Y, fit), scamrce.infer(X, Y)
    assert np.corrcoef(given.gamma.ravel(), own.gamma.ravel())[0, 1] > 0.9
    assert np.mean(given.gamma_pvalues[WIDE.gamma == 0] < 0.05) < 0.065


def test_an_unpenalised_fit_adjusts_for_all_the_columns():
    X, Y = WIDE.X[:, :5], WIDE.Y
    assert scamrce.infer(X, Y, scamrce.fit(X, Y, 0, 0)).controls == "all"


def test_blocks_change_nothing(monkeypatch):
    Y = scamrce.simulate(80, 0, 100, pattern="ar1", seed=0).Y
    whole, blocked = (scamrce.infer(WIDE.X[:, :4], Y) for _ in range(2))
    omega, gamma, edges = whole.omega, whole.gamma, whole.to_frame("edges")
    monkeypatch.setattr(partials, "_BLOCK_ENTRIES", 1)
    assert_allclose(blocked.omega, omega, atol=1e-12)
    assert_allclose(blocked.gamma, gamma, atol=1e-12)
    pd.testing.assert_frame_equal(blocked.to_frame("edges"), edges)


def test_listing_discoveries_forms_no_square_matrix(monkeypatch):
    Y = np.random.default_rng(0).standard_normal((60, 1000))
    Y[:, 1] += 3 * Y[:, 0]
    result = scamrce.infer(None, Y)
    monkeypatch.setattr(partials, "_BLOCK_ENTRIES", 1)
    tracemalloc.start()
    edges = result.edges()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (edges[0]["first"], edges[0]["second"]) == (0, 1)
    assert peak < 8 * 1000**2 / 2


def test_names_frames_and_summary():
    X = pd.DataFrame({"dose": TALL.X[:, 0], "site": np.where(TALL.X[:, 1] > 0, "west", "east")})
    Y = pd.DataFrame(TALL.Y, columns=list("abcdef"))
    result = pickle.loads(pickle.dumps(scamrce.infer(X, Y, scamrce.fit(X, Y, 0.1, 0.1))))
    assert result.predictor_names == ("dose", "site=west")
    for kind in ("links", "edges"):
        assert result.to_frame(kind, backend="polars").to_dicts() == getattr(result, kind)()
    first, text = result.edges()[0], result.summary(top=1)
    line = next(line for line in text.splitlines() if " -- " in line).split()
    assert line[:3] == [first["first"], "--", first["second"]]
    shown = [float(line[k]) for k in (3, 4, 8, 9)]
    assert_allclose(shown, [first[key] for key in ("omega", "se", "lower", "upper")], rtol=5e-3)
    assert f"Edges: {len(result.edges())} of 15" in text
    assert list(result.to_frame("edges", fdr=1e-300)) == list(first)
    with pytest.raises(ValueError, match="content"):
        result.to_frame("omega")
    with pytest.raises(ValueError, match="backend"):
        result.to_frame("edges", backend="os")


@pytest.mark.filterwarnings("ignore:A few cells")
@pytest.mark.parametrize("controls", ["all", "selected"])
def test_one_outlier_does_not_make_a_link(controls):
    """Two markers differ in one row, and there a response with heavy tails has an outlier."""
    rng = np.random.default_rng(0)
    markers, Y = rng.integers(2, size=(150, 6)).astype(float), rng.standard_t(5, (150, 10))
    markers[1:, 1], markers[0, :2], Y[0, 3] = markers[1:, 0], (0, 1), 10
    design = np.column_stack([markers, np.ones(150)])
    assert t_statistics(Y[:, 3], design)[0][1] > 6
    assert scamrce.infer(markers, Y, controls=controls).gamma_pvalues[1, 3] > 0.05
