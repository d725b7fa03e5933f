"""Fit a path to simulated data, choose the penalties on validation data, and describe the fit."""

import scamrce

data = scamrce.simulate(n=1000, p=50, q=50, seed=0)
X_valid, Y_valid = data.sample(1000, seed=1)

path = scamrce.fit_path(data.X, data.Y)
best = path.select("log_likelihood", X_valid, Y_valid)

print(path, f"in {sum(fit.seconds for fit in path):.3f} s\n")
print(best.summary())
scores = data.score(best)
print(f"\nFound {scores['link_recall']:.0%} of the true links", end=" ")
print(f"and {scores['edge_recall']:.0%} of the true edges.")
