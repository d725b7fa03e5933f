"""The plots show the right numbers and names, on the axes given."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from oracle import draw

import scamrce
from scamrce import plot

X, Y = draw(60, 8, 4)
X, Y = pd.DataFrame(X, columns=list("abcdefgh")), pd.DataFrame(Y, columns=["s", "t", "u", "$v_$"])
FIT = scamrce.fit(X, Y, 0.3, 0.1, trace=True)


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_gamma(ax):
    assert plot.gamma(FIT, ax, standardized=False) is ax
    linked = FIT.gamma.any(axis=1)
    assert_array_equal(ax.images[0].get_array(), FIT.gamma[linked])
    assert texts(ax.get_yticklabels()) == list(X.columns[linked])


def test_omega(ax):
    shown = plot.omega(FIT, ax).images[0].get_array()
    assert_allclose(shown.filled(1), FIT.partial_correlations)


@pytest.mark.parametrize(("show", "key"), [("links", "strength"), ("edges", "partial_correlation")])
def test_path(ax, show, key):
    path = scamrce.fit_path(X, Y, n_lambdas=6, ratio=0.1)
    plot.path(path, ax, show=show, top=2)
    ends = {line.get_ydata()[-1] for line in ax.lines}
    assert {row[key] for row in getattr(path[-1], show)()} <= ends
    assert len(ax.get_legend().get_texts()) == 2


def test_tuning_marks_the_chosen_pair(ax):
    model = scamrce.SCAMRCECV().fit(X, Y)
    plot.tuning(model, ax)
    assert_array_equal(ax.images[0].get_array(), model.tuning_.losses)
    assert tuple(ax.collections[0].get_offsets()[0]) == model.tuning_.index[::-1]


def test_tuning_along_a_path(ax):
    tuning = scamrce.cross_validate(X, Y, search="path")
    assert plot.tuning(tuning, ax).collections[-1].get_offsets()[0, 0] == tuning.fit.lambda_gamma


def test_tuning_of_a_grid(ax):
    grid = scamrce.fit_grid(X, Y, n_lambdas=(3, 4))
    column, row = plot.tuning(grid, ax, losses=grid.losses("bic")).collections[0].get_offsets()[0]
    assert grid.losses("bic")[int(row), int(column)] == grid.losses("bic").min()


@pytest.mark.parametrize("fit", [FIT, scamrce.fit(X, Y, np.inf, np.inf)])
def test_network(ax, fit):
    plot.network(fit, ax)
    assert len(ax.patches) == fit.n_links + fit.n_edges
    assert {"s", "t", "u", *(link["predictor"] for link in fit.links())} <= set(texts(ax.texts))


def test_trace(ax):
    assert_array_equal(plot.trace(FIT, ax).lines[0].get_ydata(), FIT.trace["gap"])
    with pytest.raises(ValueError, match="trace=True"):
        plot.trace(scamrce.fit(X, Y, 1, 1), ax)
