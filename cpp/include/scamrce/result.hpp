// What a solve returns.
#pragma once

#include <limits>
#include <vector>

#include "scamrce/matrix.hpp"

namespace scamrce {

/// Why a fit ended. `Converged` means `gap <= tol`, or `stationarity <= tol` if `classical`.
enum class Status {
  Converged,
  IterationLimit,
  TimeLimit,
  Stalled,      ///< No further progress is possible, usually because of rounding.
  Interrupted,  ///< The callback returned false.
  SmallStep,    ///< One of the paper's step or decrement tolerances was met first.
  MemoryLimit,  ///< This pair of a path was not solved, because memory ran out after others were.
};

const char* to_string(Status status);

/// For the classical problem, `gamma` is the penalty on beta.
struct Penalties {
  double gamma = 0;
  double omega = 0;
};

/// One row of a trace. A quantity that the solver does not have is NaN.
struct Iteration {
  static constexpr double kNone = std::numeric_limits<double>::quiet_NaN();
  double objective = kNone;
  double gap = kNone;
  double step_length = kNone;  ///< The paper's alpha.
  double decrement = kNone;    ///< The paper's nu: the direction's local norm.
  Index inner_iterations = 0;
  double seconds = 0;  ///< Since this fit began.
};

/// One estimate, on the raw scale of the data.
struct Fit {
  Penalties penalties;
  /// The penalised p x q matrix: gamma, or beta if `classical`.
  SparseMatrix links;
  SparseMatrix omega;  ///< Exactly symmetric and positive definite.
  bool classical = false;
  std::vector<double> x_mean;  ///< Zeros without an intercept, like `y_mean`.
  std::vector<double> y_mean;
  std::vector<double> x_scale;  ///< Each predictor's root mean square about `x_mean`.

  double objective = Iteration::kNone;  ///< On the working scale.
  /// Unpenalised, on the raw scale: -2 * the mean log density of a row, less q log(2 pi).
  double loss = Iteration::kNone;
  /// A proven bound on (objective - optimum) / q. NaN if `classical`.
  double gap = Iteration::kNone;
  /// If `classical`, the largest unit-free violation of the stationarity conditions.
  double stationarity = Iteration::kNone;
  Status status = Status::Interrupted;
  Index iterations = 0;
  double seconds = 0;
  std::vector<Iteration> trace;  ///< Filled if `Options::trace`.

  bool converged() const { return status == Status::Converged; }
  Matrix gamma() const;
  /// beta = gamma * inverse(omega). Computed on each call.
  Matrix beta() const;
  std::vector<double> intercept() const;
  /// E[Y | X], a row for each row of `x`.
  Matrix predict(const MatrixView& x) const;
};

}  // namespace scamrce
