// A penalised diagonal. Omega's is positive, so the penalty equals that much more variance in Y.
#include <algorithm>
#include <cmath>
#include <limits>
#include <scamrce/scamrce.hpp>

#include "check.hpp"

namespace scamrce {
namespace {

Options penalised(const Solver& solver = {}) {
  Options options;
  options.solver = solver;
  options.penalize_diagonal = true;
  options.tol = 1e-9;
  return options;
}

Matrix uneven_weights(Index q) {
  Matrix weights(q, q, 1);
  for (Index j = 0; j < q; ++j) weights(j, j) = 0.5 * double((j + 1) % 4);
  return weights;
}

void null_model_has_a_closed_form(const Solver& solver, Index p, double time_limit) {
  const Sample data(30, p, 4);
  const Moments moments = Moments::of(data.x, data.y);
  const Matrix weights = uneven_weights(4);
  Options options = penalised(solver);
  options.omega_weights = weights;
  options.time_limit = time_limit;
  const Fit fit = solve(Problem(moments), {100, 7}, options);
  double objective = 0;
  for (Index j = 0; j < 4; ++j) {
    const double variance = moments.covariance(p + j, p + j) + 7 * weights(j, j);
    CHECK(std::abs(fit.omega.dense()(j, j) * variance - 1) < 1e-4);
    objective += 1 + std::log(variance);
  }
  CHECK(std::abs(fit.objective - objective) < 1e-8);
}

void equals_added_variance(const Sample& data, const Solver& solver, double delta, double tol) {
  const Index q = data.y.cols();
  const Problem problem(data.x, data.y);
  const Matrix weights = uneven_weights(q);
  Options options = penalised(solver);
  options.omega_weights = weights;
  options.delta = delta;
  options.tol = tol;
  const auto path = geometric_path(null_penalties(problem, options), 4, 0.2);
  const std::vector<Fit> fits = solve_path(problem, path, options);
  Options plain = options;
  plain.solver = DualAscent{};
  plain.penalize_diagonal = false;
  for (const Fit& fit : fits) {
    Matrix added(q, q);
    for (Index j = 0; j < q; ++j) added(j, j) = fit.penalties.omega * weights(j, j);
    Preprocessing noisier;
    noisier.imputation_covariance = added;
    const Fit expected = solve(Problem(data.x, data.y, noisier), fit.penalties, plain);
    CHECK(fit.converged() && expected.converged());
    CHECK(std::abs(fit.objective - expected.objective) <= tol * double(q));
    double charged = 0;
    for (Index j = 0; j < q; ++j) charged += added(j, j) * fit.omega.dense()(j, j);
    CHECK(std::abs(fit.loss + charged - expected.loss) < 10 * std::sqrt(tol) * double(q));
  }
  options.start = &fits[2];
  const Fit resumed = solve(problem, path[3], options);
  CHECK(resumed.converged() && std::abs(resumed.objective - fits[3].objective) <= tol * double(q));
}

// Stationarity in omega gives sum over k of omega(k, j) Sigma(k, j) = 1 for each column.
void classical_is_stationary() {
  const Sample data(40, 5, 4);
  const Fit fit = solve(Problem(data.x, data.y), {0.1, 0.2}, penalised(Classical{}));
  const Matrix fitted = fit.predict(data.x);
  const Matrix omega = fit.omega.dense();
  for (Index j = 0; j < 4; ++j) {
    double total = 0;
    for (Index k = 0; k < 4; ++k) {
      total += 0.2 * std::abs(omega(k, j));
      for (Index i = 0; i < 40; ++i)
        total += omega(k, j) * (data.y(i, k) - fitted(i, k)) * (data.y(i, j) - fitted(i, j)) / 40;
    }
    CHECK(fit.converged() && std::abs(total - 1) < 1e-5);
  }
}

// With free entries, the null model depends on the penalty on its diagonal.
void null_penalties_are_the_least(const Solver& solver) {
  const Sample data(40, 4, 4);
  const Problem problem(data.x, data.y);
  Matrix link_weights(4, 4, 1);
  Matrix edge_weights(4, 4, 1);
  link_weights(0, 0) = edge_weights(1, 2) = edge_weights(2, 1) = 0;
  edge_weights(2, 3) = edge_weights(3, 2) = edge_weights(0, 1) = edge_weights(1, 0) = 0;
  Options options = penalised(solver);
  options.tol = 1e-12;
  options.gamma_weights = link_weights;
  options.omega_weights = edge_weights;
  const Penalties corner = null_penalties(problem, options);
  const Fit null = solve(problem, corner, options);
  CHECK(null.links.values.size() == 1 && null.omega.values.size() == 10);
  CHECK(solve(problem, {0.999 * corner.gamma, corner.omega}, options).links.values.size() > 1);
  CHECK(solve(problem, {1e3, 0.999 * corner.omega}, options).omega.values.size() > 10);
}

void it_bounds_an_exact_fit() {
  const Sample data(5, 8, 2);
  const Problem problem(data.x, data.y);
  const Fit fit = solve(problem, {0, 0.5}, penalised());
  CHECK(fit.converged() && std::abs(fit.omega.dense()(1, 1) - 2) < 1e-3);

  Matrix weights(2, 2, 1);
  Options options = penalised();
  options.omega_weights = weights;
  weights(1, 1) = 0;
  CHECK(throws<InvalidInput>([&] { solve(problem, {0, 0.5}, options); }));
  const double infinity = std::numeric_limits<double>::infinity();
  CHECK(throws<InvalidInput>([&] { solve(problem, {1, infinity}, penalised()); }));
  weights(1, 1) = -1;
  CHECK(throws<InvalidInput>([&] { solve(problem, {1, 1}, options); }));
}

}  // namespace
}  // namespace scamrce

int main() {
  using scamrce::DualAscent;
  std::vector<scamrce::Solver> solvers = convex_solvers();
  for (const auto& solver : solvers) {
    scamrce::equals_added_variance({30, 5, 4}, solver, 0, 1e-8);
    scamrce::equals_added_variance({30, 5, 4}, solver, 0.4, 1e-6);
  }
  scamrce::equals_added_variance({20, 410, 3}, DualAscent{}, 0, 1e-8);
  scamrce::equals_added_variance({20, 0, 30}, DualAscent{}, 0, 1e-8);
  scamrce::equals_added_variance({200, 10, 130}, DualAscent{}, 0, 1e-8);
  solvers.emplace_back(scamrce::Classical{});
  for (const auto& solver : solvers)
    for (const scamrce::Index p : {0, 3})
      for (const double time_limit : {0.0, 1e9})
        scamrce::null_model_has_a_closed_form(solver, p, time_limit);
  scamrce::classical_is_stationary();
  scamrce::null_penalties_are_the_least(DualAscent{});
  scamrce::null_penalties_are_the_least(scamrce::Classical{});
  scamrce::it_bounds_an_exact_fit();
}
