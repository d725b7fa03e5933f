"""Never run. mypy checks it, and fails if a line that is marked as an error is accepted."""

import scamrce


def calls(X: object, Y: object) -> None:
    options: scamrce.Options = {"tol": 1e-8, "solver": scamrce.ProxNewton(), "missing": "em"}
    fit: scamrce.Fit = scamrce.fit(X, Y, 0.1, 0.1, **options)
    scamrce.fit_path(X, Y, solver="legacy_pg", start=fit, progress="auto")

    scamrce.fit(X, Y, 0.1, 0.1, standardise=True)  # type: ignore[call-arg]
    scamrce.fit(X, Y, 0.1, 0.1, tol="tight")  # type: ignore[arg-type]
    scamrce.fit(X, Y, 0.1, 0.1, solver="newton")  # type: ignore[arg-type]
    scamrce.fit_grid(X, Y, missing="drop")  # type: ignore[arg-type]
    scamrce.fit_classical_path(X, Y, maxiter=5)  # type: ignore[call-arg]
    scamrce.graphical_lasso(X, 0.1, n_thread=1)  # type: ignore[call-arg]
    scamrce.cross_validate(X, Y, timelimit=5)  # type: ignore[call-arg]
    scamrce.stability_selection(X, Y, (0.1, 0.1), tolerance=1)  # type: ignore[call-arg]
    scamrce.refit(X, Y, fit, intercept=False)  # type: ignore[call-arg]
