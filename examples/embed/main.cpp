// Fits a path to simulated rows, and prints the coefficients, a prediction and its uncertainty.
#include <cmath>
#include <iostream>
#include <random>
#include <scamrce/scamrce.hpp>
#include <vector>

int main() {
  const scamrce::Index n = 500;
  std::mt19937 generator(1);
  std::normal_distribution<double> normal;
  std::vector<double> x;
  std::vector<double> y;
  for (scamrce::Index row = 0; row < n; ++row) {
    const double cause = normal(generator);
    const double shared_error = normal(generator);
    x.insert(x.end(), {cause, normal(generator), normal(generator)});
    y.insert(y.end(), {1 + 2 * cause + shared_error, shared_error + normal(generator)});
  }

  try {
    const auto predictors = scamrce::MatrixView::row_major(x.data(), n, 3);
    const scamrce::Problem problem(predictors, scamrce::MatrixView::row_major(y.data(), n, 2));
    scamrce::Options options;
    options.penalize_diagonal = true;  // As R's glasso does.
    const scamrce::Penalties strongest = scamrce::null_penalties(problem, options);
    const auto penalties = scamrce::geometric_path(strongest, 20, 0.01);
    const scamrce::Fit fit = scamrce::solve_path(problem, penalties, options).back();

    std::cout << to_string(fit.status) << ", gap " << fit.gap << "\nbeta(0, 0) " << fit.beta()(0, 0)
              << "\nintercept " << fit.intercept()[0] << "\nomega(0, 1) " << fit.omega.dense()(0, 1)
              << "\nfirst prediction " << fit.predict(predictors)(0, 0) << '\n';

    // With thousands of responses, omega is sparse and its inverse would not fit in memory.
    const scamrce::PrecisionFactor factor(fit.omega.view());
    std::cout << "its standard deviation " << std::sqrt(factor.variances()[0]) << "\nlog det omega "
              << factor.log_determinant() << "\ncomputed with " << scamrce::instruction_set()
              << '\n';
    return fit.converged() ? 0 : 1;
  } catch (const scamrce::InvalidInput& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
