"""The plots show the right numbers and names, on the axes given."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from oracle import draw
from scipy.sparse import diags

import scamrce
from scamrce import plot
from scamrce._results.fit import record_of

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


@pytest.mark.parametrize("fdr", [1e-300, 0.01, 0.5])
def test_network_of_discoveries(ax, fdr):
    inference = scamrce.infer(*draw(200, 3, 5))
    edges, links = inference.edges(fdr), inference.links(fdr)
    plot.network(inference, ax, fdr=fdr)
    place = {text.get_text(): np.array(text.get_position()) / 1.035 for text in ax.texts}

    def node(point):
        return min(place, key=lambda name: np.linalg.norm(place[name] - point))

    drawn = [tuple(map(node, patch.get_path().vertices[[0, 2]])) for patch in ax.patches]
    wanted = [(f"y{edge['first']}", f"y{edge['second']}") for edge in edges]
    wanted += [(f"x{link['predictor']}", f"y{link['response']}") for link in links]
    assert sorted(drawn) == sorted(wanted)
    assert bool(drawn) == (fdr > 1e-300)
    with pytest.raises(TypeError, match="fdr applies only"):
        plot.network(FIT, ax, fdr=fdr)


def test_trace(ax):
    assert_array_equal(plot.trace(FIT, ax).lines[0].get_ydata(), FIT.trace["gap"])
    with pytest.raises(ValueError, match="trace=True"):
        plot.trace(scamrce.fit(X, Y, 1, 1), ax)


AWKWARD = ["_hidden", "cost in $ or $", r"$\nonsense_$", "a_b^c"]


@pytest.mark.parametrize(
    "show",
    [
        lambda path, ax: plot.gamma(path[-1], ax).get_xticklabels(),
        lambda path, ax: plot.omega(path[-1], ax).get_yticklabels(),
        lambda path, ax: plot.network(path[-1], ax).texts,
        lambda path, ax: plot.path(path, ax, show="edges").get_legend().get_texts(),
        lambda _, ax: plot.trace(dict.fromkeys(AWKWARD, FIT), ax).get_legend().get_texts(),
    ],
)
def test_any_label_is_shown_as_text(ax, show):
    shown = show(scamrce.fit_path(X, Y.set_axis(AWKWARD, axis=1), n_lambdas=3), ax)
    assert all(any(label in text for text in texts(shown)) for label in AWKWARD)
    assert not any(text.get_parse_math() for text in shown)


def test_tuning_leaves_out_pairs_that_were_not_tried(ax):
    grid = scamrce.fit_grid(X, Y, n_lambdas=2)
    image = plot.tuning(grid, ax, losses=np.array([[1, 2], [3, np.inf]])).images[0]
    assert image.get_array().tolist() == [[1, 2], [3, None]]


@pytest.fixture(scope="module")
def chain():
    """A chain of 22,283 responses whose edges strengthen along it, each with one link."""
    q, record = 22_283, record_of(FIT)
    couplings = -np.linspace(0.1, 0.4, q - 1)
    omega = diags([couplings, np.ones(q), couplings], [-1, 0, 1], format="csc")
    context = record.context._replace(shape=(q, q), x_names=None, y_names=None)
    return scamrce.Fit(
        record._replace(
            context=context,
            omega=(omega.indptr, omega.indices, omega.data),
            links=(np.arange(q + 1), np.arange(q), np.linspace(1, 2, q)),
            x_scale=np.ones(q),
        )
    )


@pytest.mark.slow
@pytest.mark.parametrize("show", [plot.network, plot.omega, plot.gamma])
def test_large_fits_stay_sparse(ax, chain, show):
    tracemalloc.start()
    show(chain, ax)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # A dense matrix would take 4e9.


def test_a_pooled_cell_shows_its_largest_entry(ax, chain):
    shown = plot.omega(chain, ax).images[0].get_array()
    # The blocks have 45 responses, so the first holds the first 44 edges.
    assert_allclose(shown[0, :3], [*np.linspace(0.1, 0.4, 22_282)[43:45], 0])


def test_network_of_many_edges_keeps_neighbours_together(ax, chain):
    plot.network(chain, ax, max_edges=400, max_links=0)
    assert len(ax.patches) == 400
    ends = np.array([patch.get_path().vertices[[0, 2]] for patch in ax.patches])
    assert_allclose(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1), 2 * np.sin(np.pi / 401))


def test_network_around_some_responses(ax, chain):
    plot.network(chain, ax, around=["y7", 100], max_links=2)
    near = {"y6", "y7", "y8", "y99", "y100", "y101"}
    assert set(texts(ax.texts)) == near | {"x7", "x100"}
    with pytest.raises(ValueError, match="around has 'z', which is no response"):
        plot.network(chain, ax, around="z")
