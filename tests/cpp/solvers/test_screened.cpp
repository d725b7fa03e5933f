// The screened ascent against the dense one, through the public API, and the sparse factor.
#include <cmath>
#include <utility>
#include <vector>

#include "check.hpp"
#include "scamrce/scamrce.hpp"

namespace {

using scamrce::Index;

scamrce::Options options_for(bool screened, double tol, int threads) {
  scamrce::DualAscent settings;
  settings.screened = screened;
  scamrce::Options options;
  options.solver = settings;
  options.tol = tol;
  options.threads = threads;
  return options;
}

// Every response shares one factor, so that most of them form one component.
Sample with_a_factor(Index n, Index p, Index q) {
  Sample sample(n, p, q + 1);
  scamrce::Matrix y(n, q);
  for (Index j = 0; j < q; ++j)
    for (Index i = 0; i < n; ++i) y(i, j) = sample.y(i, j) + (j % 5 > 0 ? sample.y(i, q) / 2 : 0);
  sample.y = std::move(y);
  return sample;
}

void agrees_along_a_path(Index n, Index p, Index q) {
  const Sample sample = with_a_factor(n, p, q);
  scamrce::Preprocessing preprocessing;
  preprocessing.standardize_responses = true;
  const scamrce::Problem problem(sample.x, sample.y, preprocessing);
  const std::vector<scamrce::Penalties> path = {{1.2, 0.75}, {0.9, 0.55}, {0.8, 0.5}};
  const auto fits = scamrce::solve_path(problem, path, options_for(true, 1e-6, 2));
  const auto alone = scamrce::solve_path(problem, path, options_for(true, 1e-6, 1));
  const scamrce::Fit best = scamrce::solve(problem, path.back(), options_for(false, 1e-9, 1));
  for (std::size_t k = 0; k < path.size(); ++k)
    CHECK(fits[k].converged() && fits[k].omega.values == alone[k].omega.values);
  const double excess = (fits.back().objective - best.objective) / static_cast<double>(q);
  CHECK(-1e-9 <= excess && excess <= fits.back().gap);

  scamrce::Options warm = options_for(true, 1e-6, 2);
  warm.start = &best;
  const scamrce::Fit again = scamrce::solve(problem, path.back(), warm);
  CHECK(again.converged() && again.iterations <= 2);

  // Row 0 of the inverse of omega, times omega, is a unit vector.
  const scamrce::PrecisionFactor factor(best.omega.view());
  scamrce::Matrix unit(1, q);
  unit(0, 0) = 1;
  const scamrce::Matrix row = factor.solve(unit);
  const scamrce::Matrix omega = best.omega.dense();
  for (Index j = 0; j < q; ++j) {
    double sum = 0;
    for (Index i = 0; i < q; ++i) sum += row(0, i) * omega(i, j);
    CHECK(std::abs(sum - unit(0, j)) < 1e-10);
  }
  CHECK(std::abs(factor.variances()[0] - row(0, 0)) < 1e-10);
}

}  // namespace

int main() {
  agrees_along_a_path(30, 0, 131);
  agrees_along_a_path(30, 45, 310);
  agrees_along_a_path(40, 5, 710);
}
