"""What crosses between Python and the core does so by name."""

import dataclasses

import numpy as np
import pytest
from oracle import draw

import scamrce
from scamrce._inputs.solvers import solver_for_core
from scamrce._support.backend import core

X, Y = draw(20, 3, 3)


@pytest.mark.parametrize(
    "solver",
    [
        scamrce.DualAscent(memory=2, screened=True),
        scamrce.ProxGradient(curvature="keep", cap_step=False, initial_curvature=3, prox_tol=0.1),
        scamrce.ProxNewton(rho=4, adaptive_rho=False, admm_tol=0.2, rescale=False, step_tol=0.3),
    ],
)
def test_every_solver_setting_has_a_field(solver):
    struct = solver_for_core(solver)
    for name, value in dataclasses.asdict(solver).items():
        assert getattr(getattr(struct, name), "name", getattr(struct, name)) == value


def test_an_unknown_solver_or_field_is_refused():
    settings = core.Options()
    with pytest.raises(TypeError):
        settings.solver = "classical"
    with pytest.raises(AttributeError):
        settings.tolerance = 1e-3


def test_errors_have_fields():
    constant = np.column_stack([Y, np.ones(20)])
    with pytest.raises(core.InvalidInput) as caught:
        core.Problem(X, constant, None, core.Preprocessing(), core.Options())
    error = caught.value
    assert (error.argument, error.column, error.fault) == ("Y", 3, core.Fault.constant)
    assert str(error) == f"Y column 3 {error.complaint}"
