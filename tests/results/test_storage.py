"""Saving and loading."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from oracle import Oracle, draw

import scamrce
from scamrce._results.fit import record_of

X, Y = draw(30, 3, 3)
Y_FRAME = pd.DataFrame(Y, columns=["α-actin", "b", "c"])  # noqa: RUF001
ATTRIBUTES = [
    name for name, member in vars(scamrce.Fit).items() if isinstance(member, property)
    if not name.startswith("_") and "sparse" not in name
]  # fmt: skip
RESULTS = {
    "fit": lambda: scamrce.fit(X, Y_FRAME, 0.2, 0.1, solver="legacy_pn", trace=True),
    "classical": lambda: scamrce.fit_classical(X, Y, 0.2, 0.1),
    "no predictors": lambda: scamrce.graphical_lasso(np.cov(Y.T), 0.1),
    "path": lambda: scamrce.fit_path(X, Y_FRAME, n_lambdas=4, solver="legacy_pg", trace=True),
    "grid": lambda: scamrce.fit_grid(X, Y, n_lambdas=(2, 3)),
}


def each_fit(result):
    return [result] if isinstance(result, scamrce.Fit) else list(result)


@pytest.mark.parametrize("kind", RESULTS)
def test_round_trip(kind, tmp_path):
    result = RESULTS[kind]()
    result.save(tmp_path / "model.npz")
    loaded = scamrce.load(tmp_path / "model.npz")
    assert repr(loaded) == repr(result)
    for fit, original in zip(each_fit(loaded), each_fit(result), strict=True):
        assert fit.summary() == original.summary()
        for name in ATTRIBUTES:
            assert_equal(getattr(fit, name), getattr(original, name))
    assert [path.name for path in tmp_path.iterdir()] == ["model.npz"]


def test_version_1_file():
    """Saved from fit_grid(X, Y_FRAME, [0.5, 0.1], [0.3, 0.05], trace=True)."""
    grid = scamrce.load(Path(__file__).parents[1] / "data" / "grid_v1.npz")
    assert_array_equal(grid.penalties[1], [[0.1, 0.3], [0.1, 0.05]])
    assert grid.converged.all()
    for fit in grid:
        assert fit.response_names == tuple(Y_FRAME)
        assert len(fit.trace["gap"]) == fit.n_iter
        oracle = Oracle(X, Y, fit.lambda_gamma, fit.lambda_omega)
        assert fit.objective == pytest.approx(oracle.objective(fit))
        assert_allclose(fit.predict(X).mean(axis=0), Y.mean(axis=0))
        assert scamrce.fit(X, Y, fit.lambda_gamma, fit.lambda_omega, start=fit).n_iter <= 2


def test_only_extras_need_version_2(tmp_path):
    path, plain = tmp_path / "model.npz", RESULTS["fit"]()
    plain.save(path)
    with np.load(path) as archive:
        assert archive["format_version"] == 1
    shared = {"levels": {"site": ["nörth", None, 3]}, "knots": [np.arange(3.0), np.eye(2)]}
    own = {"degrees": np.inf, "weights": np.linspace(0, 1, 5, dtype=np.float32)}
    record = record_of(plain)
    context = record.context._replace(extras=shared)
    scamrce.Fit(record._replace(context=context, extras=own)).save(path)
    with np.load(path) as archive:
        assert archive["format_version"] == 2
    loaded = record_of(scamrce.load(path))
    assert_equal((loaded.context.extras, loaded.extras), (shared, own))


def test_damaged_files(tmp_path):
    path = tmp_path / "model.npz"
    fit = RESULTS["fit"]()
    fit.save(path)
    whole = path.read_bytes()
    for content in (b"", b"x,y\n1,2\n", whole[: len(whole) // 2]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"model\.npz.* is damaged"):
            scamrce.load(path)
    for at in range(0, len(whole), 37):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            outcome = scamrce.load(path).summary()
        except ValueError as error:
            outcome = str(error)
        assert outcome == fit.summary() or "is damaged" in outcome


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, r"format version 3.*Upgrade"),
        ({"names": np.array([print], dtype=object)}, "damaged"),
        ({"links_indices": np.array([7])}, "damaged"),
    ],
)
def test_foreign_contents(change, message, tmp_path):
    path = tmp_path / "model.npz"
    RESULTS["fit"]().save(path)
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | change)
    with pytest.raises(ValueError, match=message):
        scamrce.load(path)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "model.npz"
    path.write_bytes(b"old")

    def fill_the_disk(file, **_):
        file.write(b"half")
        raise OSError("No space left")

    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        RESULTS["fit"]().save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
