// The public API, through the public headers alone. The sizes reach every code path, for the
// sanitizers' sake.
#include <cmath>
#include <scamrce/scamrce.hpp>
#include <thread>

#include "check.hpp"

namespace scamrce {
namespace {

// Unpenalised, the residuals are orthogonal to X and their covariance is omega's inverse.
void zero_penalties_give_least_squares() {
  const Sample data(60, 3, 2);
  std::vector<Solver> solvers = convex_solvers();
  solvers.emplace_back(Classical{});
  for (const Solver& solver : solvers) {
    Options options;
    options.solver = solver;
    options.tol = 1e-12;
    const Fit fit = solve(Problem(data.x, data.y), {0, 0}, options);
    const Matrix fitted = fit.predict(data.x);
    const Matrix omega = fit.omega.dense();
    double overlap = 0;
    double whitened = 0;
    for (Index i = 0; i < 60; ++i) {
      const double first = data.y(i, 0) - fitted(i, 0);
      overlap += first * data.x(i, 1) / 60;
      whitened += first * (first * omega(0, 0) + (data.y(i, 1) - fitted(i, 1)) * omega(1, 0)) / 60;
    }
    CHECK(fit.converged() && std::abs(overlap) < 1e-5 && std::abs(whitened - 1) < 1e-5);
    double by_hand = fit.intercept()[1];
    for (Index j = 0; j < 3; ++j) by_hand += data.x(0, j) * fit.beta()(j, 1);
    CHECK(std::abs(by_hand - fitted(0, 1)) < 1e-12);
  }
}

void solvers_agree(const Sample& data, double delta) {
  const Problem problem(data.x, data.y);
  const Matrix weights(data.x.cols(), data.y.cols(), 1.5);
  Options options;
  options.delta = delta;
  options.gamma_weights = weights;
  const auto penalties = geometric_path(null_penalties(problem, options), 3, 0.3);
  const std::vector<Fit> expected = solve_path(problem, penalties, options);
  CHECK(expected[0].links.values.empty() && !expected[2].links.values.empty());
  options.start = &expected[1];
  for (const Solver& solver : convex_solvers()) {
    options.solver = solver;
    const Fit fit = solve(problem, penalties[2], options);
    CHECK(fit.converged() && std::abs(fit.objective - expected[2].objective) < 4e-6);
  }
}

void threads_agree(const Sample& data, double ratio) {
  const Problem problem(data.x, data.y);
  std::vector<Penalties> penalties = geometric_path(null_penalties(problem), 4, ratio);
  penalties.push_back({penalties[1].gamma, penalties[2].omega});
  Options options;
  options.threads = 3;
  std::vector<Fit> shared;
  std::thread other([&] { shared = solve_path(problem, penalties, options); });
  const std::vector<Fit> alone = solve_path(problem, penalties);
  other.join();
  for (std::size_t k = 0; k < alone.size(); ++k) {
    CHECK(alone[k].converged() && shared[k].converged());
    CHECK(std::abs(alone[k].objective - shared[k].objective) < 1e-6 * double(data.y.cols()));
  }
}

void sparse_and_merged_inputs_agree() {
  const Sample data(40, 50, 3);
  SparseMatrix sparse{40, 50, {0}, {}, {}};
  for (Index j = 0; j < 50; ++j) {
    for (auto i = static_cast<std::int32_t>(j % 7); i < 40; i += 7) {
      sparse.indices.push_back(i);
      sparse.values.push_back(data.x(i, j));
    }
    sparse.starts.push_back(static_cast<std::int64_t>(sparse.values.size()));
  }
  const Matrix x = sparse.dense();
  const auto rows = [](const Matrix& matrix, Index top, Index count) {
    return MatrixView(matrix.data() + top, count, matrix.cols(), 1, matrix.rows());
  };
  Moments moments = Moments::of(rows(x, 0, 15), rows(data.y, 0, 15));
  moments.merge(Moments::of(rows(x, 15, 25), rows(data.y, 15, 25)));
  const double expected = solve(Problem(x, data.y), {0.4, 0.1}).objective;
  CHECK(std::abs(solve(Problem(sparse.view(), data.y), {0.4, 0.1}).objective - expected) < 3e-6);
  CHECK(std::abs(solve(Problem(moments), {0.4, 0.1}).objective - expected) < 3e-6);
}

void callbacks_stop_and_throw() {
  const Sample data(50, 6, 6);
  const Problem problem(data.x, data.y);
  const auto penalties = geometric_path(null_penalties(problem), 6, 0.01);
  Options options;
  options.callback = [](const Progress& progress) { return progress.fit < 2; };
  const std::vector<Fit> fits = solve_path(problem, penalties, options);
  CHECK(fits[1].converged() && fits[5].status == Status::Interrupted);
  options.callback = [](const Progress&) -> bool { throw std::range_error("the host's"); };
  CHECK(throws<std::range_error>([&] { solve_path(problem, penalties, options); }));
  options = {};
  options.time_limit = 0;
  CHECK(solve(problem, penalties[3], options).status == Status::TimeLimit);
}

// It must not be taken for the end of the thread, which no standard type stands for either.
void a_worker_carries_an_exception_of_any_type() {
  struct Foreign {};
  const Sample data(100, 20, 40);
  Options options;
  options.threads = 2;
  options.callback = [caller = std::this_thread::get_id()](const Progress&) {
    // NOLINTNEXTLINE(bugprone-std-exception-baseclass)
    if (std::this_thread::get_id() != caller) throw Foreign();
    std::this_thread::sleep_for(std::chrono::milliseconds(1));  // Gives the worker its turn.
    return true;
  };
  CHECK(throws<Foreign>([&] { solve_path(Problem(data.x, data.y), square_grid(12), options); }));
}

void warm_starts_follow_a_path() {
  const Sample data(20, 3, 3);
  const auto order = warm_start_order(Problem(data.x, data.y), {{0.1, 0.1}, {1, 1}, {0.3, 0.3}});
  CHECK(order.size() == 3 && order[0].fit == 1 && order[0].from == -1);
  CHECK(order[1].fit == 2 && order[1].from == 1 && order[2].fit == 0 && order[2].from == 2);
}

void null_penalties_keep_the_time_limit() {
  const Sample data(30, 6, 6);
  Matrix weights(6, 6, 1);
  for (Index j = 0; j < 6; ++j) weights(j, j) = 0;
  // Free edges join every response. A lone one is solved at once, and may be the one that decides.
  for (Index j = 1; j < 6; ++j) weights(j - 1, j) = weights(j, j - 1) = 0;
  Options options;
  options.gamma_weights = options.omega_weights = weights;
  const Problem problem(data.x, data.y);
  const Penalties exact = null_penalties(problem, options);
  options.time_limit = 0;
  const Penalties hurried = null_penalties(problem, options);
  CHECK(hurried.gamma != exact.gamma && std::isfinite(hurried.gamma));
}

void predictor_scales_divide_the_penalty() {
  const Sample data(40, 4, 3);
  Preprocessing raw;
  raw.standardize = false;
  Preprocessing doubled;
  doubled.predictor_scales.assign(4, 2);
  const double expected = solve(Problem(data.x, data.y, raw), {0.4, 0.1}).objective;
  CHECK(std::abs(solve(Problem(data.x, data.y, doubled), {0.2, 0.1}).objective - expected) < 3e-6);
}

// Moments never make a design with few rows, so they are the reference.
void few_rows_agree_with_moments(Index p) {
  Sample data(30, p, 310);
  for (Index i = 0; i < 30 && p > 2; ++i) data.x(i, 2) = data.x(i, 0) - data.x(i, 1);
  std::vector<double> weights(30, 1);
  weights[3] = 2.5;
  const Problem problem(data.x, data.y, {}, weights);
  const Problem reference(Moments::of(data.x, data.y, weights));
  const Penalties corner = null_penalties(problem);
  const Penalties expected = null_penalties(reference);
  CHECK(std::abs(corner.gamma - expected.gamma) + std::abs(corner.omega - expected.omega) < 1e-10);
  const Penalties lambda{0.6 * corner.gamma, 0.6 * corner.omega};
  const Fit fit = solve(problem, lambda);
  CHECK(fit.converged() && std::abs(fit.objective - solve(reference, lambda).objective) < 310e-6);
}

void sparse_weights_fix_what_they_omit() {
  const Sample data(40, 3, 3);
  const Problem problem(data.x, data.y);
  SparseMatrix sparse{3, 3, {0, 2, 3, 4}, {0, 1, 0, 2}, {0, 2, 2, 0.5}};
  Matrix dense(3, 3, std::numeric_limits<double>::infinity());
  dense(0, 0) = 0;
  dense(0, 1) = dense(1, 0) = 2;
  dense(2, 2) = 0.5;
  Options options;
  options.gamma_weights = options.omega_weights = dense;
  const Fit expected = solve(problem, {0.02, 0.02}, options);
  options.sparse_gamma_weights = options.sparse_omega_weights = sparse.view();
  CHECK(throws<InvalidInput>([&] { solve(problem, {1, 1}, options); }));
  options.gamma_weights = options.omega_weights = {};
  const Fit fit = solve(problem, {0.02, 0.02}, options);
  CHECK(fit.objective == expected.objective && fit.omega.values.size() == 5);
  sparse.indices[1] = 2;
  CHECK(throws<InvalidInput>([&] { solve(problem, {1, 1}, options); }));  // Asymmetric.
}

void a_path_outlives_its_memory() {
  const Sample data(50, 6, 6);
  const Problem problem(data.x, data.y);
  Index failing = 1;
  Options options;
  options.callback = [&](const Progress& progress) {
    if (progress.fit == failing) throw TooLarge("as the solver would");
    return true;
  };
  const auto penalties = geometric_path({1, 1}, 3, 0.1);
  const std::vector<Fit> fits = solve_path(problem, penalties, options);
  CHECK(fits[0].converged() && fits[1].status == Status::MemoryLimit && std::isinf(fits[2].gap));
  failing = 0;
  CHECK(throws<TooLarge>([&] { solve_path(problem, penalties, options); }));
}

void bad_input_is_named() {
  Sample data(5, 8, 2);
  const Problem problem(data.x, data.y);
  CHECK(throws<InvalidInput>([&] { solve(problem, {-1, 0}); }));
  CHECK(throws<InvalidInput>([&] { solve(problem, {0, 1}); }));  // Unbounded.
  CHECK(throws<InvalidInput>([&] { solve(problem, {1, 1}).predict(data.y); }));
  CHECK(throws<InvalidInput>([&] { return Problem(data.x, Matrix(4, 2)); }));
  CHECK(throws<InvalidInput>([&] { return Problem(data.x, data.y, {}, {1, 1}); }));
  const Fit other = solve(Problem(Matrix(5, 0), data.y), {1, 1});
  Options options;
  options.start = &other;
  CHECK(throws<InvalidInput>([&] { solve(problem, {1, 1}, options); }));
  data.x(2, 3) = std::nan("");
  try {
    CHECK(Problem(data.x, data.y).predictors() < 0);
  } catch (const InvalidInput& error) {
    CHECK(error.argument == "X" && error.column == 3);
  }
}

}  // namespace
}  // namespace scamrce

int main() {
  scamrce::zero_penalties_give_least_squares();
  scamrce::solvers_agree({30, 5, 4}, 0);
  scamrce::solvers_agree({30, 5, 4}, 0.6);
  scamrce::solvers_agree({12, 20, 3}, 0);
  scamrce::solvers_agree({20, 410, 3}, 0);
  scamrce::threads_agree({200, 30, 40}, 1e-4);
  scamrce::threads_agree({40, 900, 12}, 0.1);
  scamrce::threads_agree({300, 150, 280}, 0.03);
  scamrce::threads_agree({30000, 20, 20}, 0.1);
  scamrce::sparse_and_merged_inputs_agree();
  scamrce::callbacks_stop_and_throw();
  scamrce::a_worker_carries_an_exception_of_any_type();
  scamrce::warm_starts_follow_a_path();
  scamrce::null_penalties_keep_the_time_limit();
  scamrce::predictor_scales_divide_the_penalty();
  for (const scamrce::Index p : {0, 7, 40, 410}) scamrce::few_rows_agree_with_moments(p);
  scamrce::sparse_weights_fix_what_they_omit();
  scamrce::a_path_outlives_its_memory();
  scamrce::bad_input_is_named();
}
