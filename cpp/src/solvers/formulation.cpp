#include "solvers/formulation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace scamrce::detail {
namespace {

// Solves f(x) = x for a bounded f >= 0, by secant steps kept within a bracket.
template <class Function>
double fixed_point(Function f, double x, const FitContext& context) {
  constexpr double kAccuracy = 1e-6;  // A fit's gradient is not much more accurate.
  constexpr int kMostSteps = 60;      // Bisection alone would be done by then.
  double low = 0;
  double high = kInfinity;
  double last_x = 0;
  double last_excess = 0;
  for (int step = 0; step < kMostSteps && !context.out_of_time(); ++step) {
    const double excess = f(x) - x;
    (excess > 0 ? low : high) = x;
    if (std::min(std::abs(excess), high - low) <= kAccuracy * x) break;
    double next = step == 0 ? x + excess : x - excess * (x - last_x) / (excess - last_excess);
    if (!(low < next && next < high)) next = high < kInfinity ? (low + high) / 2 : 2 * (x + excess);
    last_x = std::exchange(x, next);
    last_excess = excess;
  }
  return x;
}

}  // namespace

Penalties Formulation::null_penalties(const Penalty& unit, const FitContext& context) const {
  constexpr double kMargin = 1 + 1e-5;  // Covers a fitted null model's error.
  ThreadPool& pool = context.pool();
  const bool fitted = unit.has_free_entries();
  const double margin = fitted ? kMargin : 1;
  const auto gradient_at = [&](double diagonal_lambda) {
    return null_gradient(unit.at({kInfinity, kInfinity}).with_diagonal(diagonal_lambda), context);
  };

  std::vector<double> reach;
  const auto edge_reach = [&](const NullGradient& gradient) {
    reach.assign(pool.size(), 0);
    const auto visit = [&](Index top, Index left, const ConstMatRef& tile, int thread) {
      reach[thread] = std::max(reach[thread], unit.edge_reach(top, left, tile));
    };
    if (gradient.scan_omega)
      gradient.scan_omega(pool, visit);
    else
      design_.scan_syy(pool, visit);
    return *std::max_element(reach.begin(), reach.end());
  };

  Penalties corner;
  if (unit.penalizes_diagonal()) corner.omega = edge_reach({});
  if (unit.penalizes_diagonal() && fitted) {
    // The null model then depends on the very penalty that is sought.
    const auto needed = [&](double lambda) { return edge_reach(gradient_at(lambda)); };
    corner.omega = margin * fixed_point(needed, corner.omega, context);
  }
  const NullGradient null = gradient_at(corner.omega);
  if (!unit.penalizes_diagonal()) corner.omega = margin * edge_reach(null);

  reach.assign(pool.size(), 0);
  const auto visit = [&](Index top, const ConstMatRef& block, int thread) {
    reach[thread] = std::max(reach[thread], unit.link_reach(top, block));
  };
  if (null.residual.cols() > 0)
    null.design->scan(null.residual, pool, visit);
  else if (design_.wide() || design_.few_rows())
    design_.scan(design_.ry(), pool, visit);
  else
    visit(0, design_.sxy(pool), 0);
  corner.gamma = margin * *std::max_element(reach.begin(), reach.end());
  return corner;
}

}  // namespace scamrce::detail
