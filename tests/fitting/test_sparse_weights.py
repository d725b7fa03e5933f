"""Weights held only on a fit's support."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Oracle, assert_optimal, draw

import scamrce
from scamrce._fitting.sparse_weights import weights_on_support
from scamrce._results.fit import record_of

X, Y = draw(40, 4, 6)
PILOT = scamrce.fit(X, pd.DataFrame(Y, columns=list("abcdef")), 0.3, 0.15)


def test_they_are_the_dense_weights_with_infinity_elsewhere():
    record, rng = record_of(PILOT), np.random.default_rng(0)
    assert 2 < PILOT.n_edges < 15
    links, edges = record.link_entries(), record.edge_entries()
    factors = rng.random(PILOT.n_links), rng.random(PILOT.n_edges)
    of_links, of_edges = np.full((4, 6), np.inf), np.where(np.eye(6), 1, np.inf)
    of_links[links.rows, links.columns] = factors[0]
    of_edges[edges.rows, edges.columns] = of_edges[edges.columns, edges.rows] = factors[1]
    weights = weights_on_support(record, *factors)
    assert_array_equal(weights["omega_weights"].toarray(), of_edges)

    dense = {"gamma_weights": of_links, "omega_weights": of_edges}
    assert_optimal(scamrce.fit(X, Y, 0.2, 0.1, **weights), Oracle(X, Y, 0.2, 0.1, **dense))
    assert_allclose(scamrce.null_penalties(X, Y, **weights), scamrce.null_penalties(X, Y, **dense))


def test_an_empty_support_gives_the_null_model():
    null = scamrce.fit(X, Y, 99, 99)
    fit = scamrce.fit(X, Y, 0, 0, **weights_on_support(record_of(null), 1, 1))
    assert fit.n_links == fit.n_edges == 0
    assert_allclose(fit.omega, np.diag(1 / Y.var(axis=0)))


def test_they_keep_to_the_pilots_columns():
    weights = weights_on_support(record_of(PILOT), 1, 1)
    with pytest.raises(ValueError, match="order used in fitting"):
        scamrce.fit(X, pd.DataFrame(Y, columns=list("bacdef")), 0.2, 0.1, **weights)
    with pytest.raises(ValueError, match="X has 3 columns but needs 4"):
        scamrce.fit(X[:, :3], Y, 0.2, 0.1, **weights)
