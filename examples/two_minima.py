"""The paper's Figure 1: classical MRCE has two local minima where the convex problem has one.

There is one response, with mean 0.5 and variance 0.01, and its mean is the only coefficient.
Give a file name to save the contour plot.
"""

import sys

import numpy as np

import scamrce

MEAN, VARIANCE, LAMBDA_MEAN, LAMBDA_OMEGA = 0.5, 0.01, 2.8, 0.1

# The figure penalises omega itself, which is the same as adding that penalty to the variance.
spread = np.sqrt(VARIANCE + LAMBDA_OMEGA)
X, Y = np.ones(2), np.array([MEAN - spread, MEAN + spread])
options = {"fit_intercept": False, "standardize": False, "tol": 1e-10}

minima = []
for name, solve in (("classical", scamrce.fit_classical), ("convex", scamrce.fit)):
    for origin, penalty in (("zero", np.inf), ("the sample mean", 0.0)):
        fit = solve(X, Y, LAMBDA_MEAN, 0, start=solve(X, Y, penalty, 0, **options), **options)
        mean, omega = fit.beta.item(), fit.omega.item()
        print(
            f"{name} from {origin}: mean {mean:.4f}, omega {omega:.4f}, value {fit.objective:.4f}"
        )
        if fit.classical:
            minima.append((mean, omega))

if len(sys.argv) > 1:
    from matplotlib import pyplot

    means, omegas = np.meshgrid(np.linspace(-0.1, 0.55, 400), np.linspace(1.5, 10, 400))
    values = omegas * (spread**2 + (means - MEAN) ** 2) - np.log(omegas)
    values += LAMBDA_MEAN * np.abs(means)
    figure, ax = pyplot.subplots(figsize=(5.5, 4), layout="constrained")
    ax.contour(means, omegas, values, values.min() + np.geomspace(0.002, 1.5, 24), linewidths=0.7)
    ax.scatter(*zip(*minima, strict=True), color="red", zorder=3, label="local minima")
    ax.set(xlabel=r"$\mu$", ylabel=r"$\Omega$", title="The classical objective")
    ax.legend(loc="upper left")
    figure.savefig(sys.argv[1], dpi=100)
