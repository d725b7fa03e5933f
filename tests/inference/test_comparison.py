"""The permutation test of two groups."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import scamrce

DATA = scamrce.simulate(300, 3, 4, link_density=0.5, pattern="ar1", seed=0)
X, Y, SECOND = DATA.X, DATA.Y, np.arange(300) >= 200


def test_a_changed_link_is_found_and_named():
    x, y = DATA.sample(1200, seed=1)
    later = np.arange(1200) >= 700
    changed = y + later[:, None] * np.outer(x[:, 1], 1.5 * DATA.covariance[2])
    frames = pd.DataFrame(x, columns=list("uvw")), pd.DataFrame(changed, columns=list("abcd"))
    labels = pd.Series(np.where(later, "treated", "control"))
    result = scamrce.compare_groups(*frames, labels, n_permutations=99)
    assert result.labels == ("control", "treated")
    assert result.pvalue == result.links_pvalue == 0.01
    assert [(row["predictor"], row["response"]) for row in result.links()] == [("v", "c")]
    assert result.edges() == []
    first, second = (scamrce.infer(x[rows], changed[rows]) for rows in (~later, later))
    assert_allclose(result.gamma_difference, second.gamma - first.gamma)


@pytest.mark.parametrize("q", [5, 70], ids=["all", "selected"])
def test_a_changed_edge_is_found_without_predictors(q):
    responses, second = np.random.default_rng(0).standard_normal((240, q)), np.arange(240) % 2
    responses[:, 1] += 2 * second * responses[:, 0]
    result = scamrce.compare_groups(None, responses, second, n_permutations=19)
    assert (0, 1) in [(row["first"], row["second"]) for row in result.edges()]
    assert result.omega_difference[1, 0] == pytest.approx(-2, abs=1)
    assert result.pvalue == 0.05
    assert np.isnan(result.links_pvalue)


@pytest.mark.parametrize("repeats", [1, 4])
def test_means_and_the_distribution_of_predictors_are_not_differences(repeats):
    second, subjects, pvalues = np.arange(120) >= 80, np.arange(120) // repeats, []
    for seed in range(50):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((120, 3))[subjects]
        x[second] = 4 * x[second, :1] + x[second] + 3
        errors = rng.standard_normal((120, 4))[subjects] + rng.standard_normal((120, 4)) / 2
        y = x @ DATA.beta + errors + 10 * second[:, None]
        pvalues.append(
            scamrce.compare_groups(
                x, y, second, n_permutations=9, groups=subjects, seed=seed
            ).pvalue
        )
    assert np.sum(np.array(pvalues) <= 0.1) <= stats.binom.ppf(0.99, 50, 0.1)
    assert np.mean(pvalues) == pytest.approx(0.55, abs=0.12)


@pytest.mark.filterwarnings("ignore:In group")
def test_paired_rows_are_shuffled_within_their_subject():
    rng, second = np.random.default_rng(0), np.arange(200) % 2
    responses = rng.standard_normal((100, 3)).repeat(2, axis=0) + rng.normal(size=(200, 3)) / 20
    responses[:, 1] += 0.1 * second * responses[:, 0]
    paired, unpaired = (
        scamrce.compare_groups(None, responses, second, n_permutations=39, groups=groups).pvalue
        for groups in (np.arange(200) // 2, None)
    )
    assert paired <= 0.05 < 0.5 < unpaired


def test_more_predictors_than_rows():
    rng, second = np.random.default_rng(0), np.arange(120) % 2
    x = rng.standard_normal((120, 130))
    y = x[:, :2] * np.column_stack([4 * second - 2, np.full(120, 2)]) + rng.normal(size=(120, 2))
    result = scamrce.compare_groups(x, y, second, n_permutations=19)
    assert [(row["predictor"], row["response"]) for row in result.links()] == [(0, 0)]


def test_a_predictor_that_is_constant_in_a_group_is_not_compared():
    with pytest.warns(scamrce.DataWarning, match="In group True: X column 0"):
        result = scamrce.compare_groups(
            X * ~np.outer(SECOND, [1, 0, 0]).astype(bool), Y, SECOND, n_permutations=9
        )
    assert_array_equal(np.isnan(result.gamma_adjusted_pvalues[:, 0]), [True, False, False])


def test_repeated_rows_without_groups_are_noticed():
    repeated = np.random.default_rng(0).standard_normal((300, 4)) / 2 + Y[np.arange(300) // 5]
    with pytest.warns(scamrce.DataWarning, match="Consecutive rows are alike"):
        scamrce.compare_groups(None, repeated, SECOND, n_permutations=1)


def test_the_seed_alone_decides():
    one, two, other = (
        scamrce.compare_groups(X, Y, SECOND, n_permutations=19, **settings).gamma_adjusted_pvalues
        for settings in ({"n_threads": 2}, {"n_jobs": 1}, {"seed": 1})
    )
    assert_array_equal(one, two)
    assert (one != other).any()


@pytest.mark.parametrize(
    ("labels", "settings", "message"),
    [
        (np.arange(300) % 3, {}, "labels has 3 distinct values"),
        (SECOND[1:], {}, "labels has shape"),
        (np.arange(300) < 8, {}, "group True of labels has 8 rows"),
        (SECOND, {"groups": SECOND}, "nothing to exchange"),
        (SECOND, {"n_permutations": 0}, "n_permutations"),
    ],
)
def test_bad_input(labels, settings, message):
    with pytest.raises(ValueError, match=message):
        scamrce.compare_groups(X, Y, labels, **settings)
