// The solvers' settings, and the options that all of them share.
#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <variant>

#include "scamrce/matrix.hpp"
#include "scamrce/result.hpp"

namespace scamrce {

/// Block ascent on the dual, one exact lasso for each response. The default.
struct DualAscent {
  int memory = 5;  ///< Sweeps that Anderson extrapolation combines; 0 turns it off.
  /// Whether to work on screened sets in single precision, which is faster for many responses.
  /// Unset, the problem's shape decides.
  std::optional<bool> screened = std::nullopt;
};

/// Algorithm 1 of the paper. The defaults are its `Legacy_PG`.
struct ProxGradient {
  /// How each iteration's first trial of the curvature L follows from the last accepted one.
  enum class Curvature { BarzilaiBorwein, Halve, Keep };

  Curvature curvature = Curvature::BarzilaiBorwein;
  double initial_curvature = 1;
  bool cap_step = true;  ///< Use min(alpha, 1). As printed, with false and Keep, steps overshoot.
  bool rescale = true;   ///< Measure steps with every variable at unit variance.
  double step_tol = 0;   ///< Also stop once the direction's Frobenius norm is at most this.
  int prox_max_iter = 1000;  ///< The budget of the ADMM that enforces omega >= delta I.
  double prox_tol = 1e-10;

  static ProxGradient aggressive() {
    ProxGradient settings;
    settings.prox_max_iter = 1;
    return settings;
  }
};

/// Algorithms 2 and 3 of the paper. The defaults are its `Legacy_PN`.
struct ProxNewton {
  int admm_max_iter = 10000;
  /// The relative primal-dual gap that ends the ADMM. 0 follows the Newton decrement, which keeps
  /// the quadratic rate without solving the early subproblems exactly.
  double admm_tol = 0;
  double rho = 1;
  bool adaptive_rho = true;
  bool rescale = true;       ///< Run the ADMM with every variable at unit variance.
  double step_tol = 0;       ///< Also stop once the direction's Frobenius norm is at most this,
  double decrement_tol = 0;  ///< or the Newton decrement at most this.
  int prox_max_iter = 1000;
  double prox_tol = 1e-10;

  static ProxNewton aggressive() {
    ProxNewton settings;
    settings.admm_max_iter = 100;
    settings.prox_max_iter = 1;
    return settings;
  }
};

/// Classical MRCE, which penalises beta in place of gamma: a different, non-convex problem.
struct Classical {};

using Solver = std::variant<DualAscent, ProxGradient, ProxNewton, Classical>;

struct Progress {
  /// If true, no iteration has just ended and only the first two counts are set. Heartbeats come
  /// about every 20 ms, on the calling thread, so that even a long iteration can be stopped.
  bool heartbeat = false;
  Index finished_fits = 0;
  Index total_fits = 0;
  Index fit = -1;  ///< Position in the list of penalties.
  Index iteration = 0;
  Iteration latest;
  /// The solver's unproven guess, if it has one, while `latest.gap` is NaN. For progress bars.
  double estimated_gap = Iteration::kNone;
};

/// Returns false to stop. Calls never overlap, but an iteration's may come from a worker thread.
using Callback = std::function<bool(const Progress&)>;

struct Options {
  Solver solver;
  double tol = 1e-6;   ///< On `Fit::gap`, or on `Fit::stationarity`.
  Index max_iter = 0;  ///< For each fit; 0 leaves it to the solver.
  double time_limit = std::numeric_limits<double>::infinity();  ///< Seconds, for the whole call.
  double delta = 0;  ///< omega >= delta I, on the raw scale.
  /// Factors on each entry's penalty: 0 frees it and infinity fixes it at zero. Empty means ones.
  /// `omega_weights` is symmetric, and its diagonal is ignored unless `penalize_diagonal`.
  MatrixView gamma_weights;
  MatrixView omega_weights;
  const Fit* start = nullptr;  ///< A warm start for the most penalised pair.
  int threads = 1;
  /// Keeps a row for each iteration, and certifies those that would go without. Neither this nor a
  /// callback changes the iterates.
  bool trace = false;
  Callback callback;
  /// Also charges omega(j, j) the penalty on omega, times omega_weights(j, j) if given.
  bool penalize_diagonal = false;
  /// In place of the dense weights. An entry that is not stored is fixed at zero, except that on
  /// omega's diagonal it has weight one.
  SparseView sparse_gamma_weights;
  SparseView sparse_omega_weights;
};

}  // namespace scamrce
