"""Fits as data frames and graphs."""

import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from oracle import draw

import scamrce

X, Y = draw(60, 3, 4)
X_FRAME, Y_FRAME = pd.DataFrame(X, columns=list("abc")), pd.DataFrame(Y, columns=list("stuv"))
FIT = scamrce.fit(X_FRAME, Y_FRAME, 0.2, 0.1)
BACKENDS = ["pandas", "polars", "pyarrow"]


def as_pandas(frame):
    return frame if isinstance(frame, pd.DataFrame) else frame.to_pandas()


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "content", ["gamma", "beta", "omega", "covariance", "partial_correlations"]
)
def test_matrices_are_labelled(content, backend):
    frame = FIT.to_frame(content, backend=backend)
    assert type(frame).__module__.startswith(backend)
    heading, rows = ("predictor", "abc") if content in ("gamma", "beta") else ("response", "stuv")
    frame = frame if backend == "pandas" else frame.to_pandas().set_index(heading)
    assert (frame.index.name, list(frame.index), list(frame)) == (heading, list(rows), list("stuv"))
    assert_array_equal(frame, getattr(FIT, content))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("content", ["links", "edges"])
def test_lists_have_the_same_rows_and_keep_their_columns_when_empty(content, backend):
    for fit in (FIT, scamrce.fit_classical(X, Y, 0.2, 0.1)):
        frame = as_pandas(fit.to_frame(content, backend=backend))
        assert frame.to_dict("records") == getattr(fit, content)() != []
    empty = as_pandas(scamrce.fit(X_FRAME, Y_FRAME, 99, 99).to_frame(content, backend=backend))
    assert (len(empty), list(empty)) == (0, list(getattr(FIT, content)()[0]))


@pytest.mark.parametrize("backend", BACKENDS)
def test_unnamed_variables_go_by_position(backend):
    frame = as_pandas(scamrce.fit(X, Y, 0.2, 0.1).to_frame("gamma", backend=backend))
    assert list(map(str, frame))[-4:] == list("0123")
    assert len(scamrce.fit(None, Y, 0, 0.1).to_frame("beta", backend=backend)) == 0


def test_a_frame_is_the_callers_to_change():
    frame = FIT.to_frame("omega")
    frame.iloc[0, 0] = -1
    assert FIT.omega[0, 0] > 0


def test_refusals(monkeypatch):
    with pytest.raises(ValueError, match="content must be one of 'gamma'"):
        FIT.to_frame("sigma")
    with pytest.raises(ValueError, match="backend must be one of 'pandas'"):
        FIT.to_frame("gamma", backend="os")
    clashing = scamrce.fit(X, Y_FRAME.rename(columns={"s": "response"}), 0.2, 0.1)
    with pytest.raises(ValueError, match="'response' would name two columns"):
        clashing.to_frame("omega", backend="polars")
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match="needs networkx"):
        FIT.to_networkx()


def test_graph_holds_the_edges_and_links():
    graph = FIT.to_networkx()
    kinds = dict.fromkeys("stuv", "response") | dict.fromkeys("abc", "predictor")
    assert dict(graph.nodes(data="kind")) == kinds
    assert graph.number_of_edges() == FIT.n_links + FIT.n_edges
    for row in FIT.links():
        ends = row.pop("predictor"), row.pop("response")
        assert graph.edges[ends] == row | {"kind": "link", "weight": abs(row["strength"])}
    alone = FIT.to_networkx(predictors=False)
    expected = FIT.partial_correlations - np.eye(4)
    assert_array_equal(nx.to_numpy_array(alone, weight="partial_correlation"), expected)
    assert_array_equal(nx.to_numpy_array(alone), np.abs(expected))


def test_a_lagged_response_is_a_node_of_its_own():
    fit = scamrce.fit(Y_FRAME[:-1].reset_index(drop=True), Y_FRAME[1:].reset_index(drop=True), 0, 0)
    assert fit.to_networkx().edges["s (predictor)", "s"]["gamma"] == fit.gamma[0, 0]
