// The corner where a path begins: the loss's gradient at the null model, over the weights.
#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "path/checks.hpp"
#include "scamrce/errors.hpp"
#include "scamrce/solve.hpp"
#include "solvers/classical.hpp"
#include "solvers/registry.hpp"

namespace scamrce {
namespace detail {
namespace {

// At the null model, on the unit scale.
struct Gradient {
  Mat root_residual;  // Ry - Rx beta, so that the gradient in gamma is -2 Rx' times it.
  Mat omega_gradient;
  Mat omega;  // Empty if it is the identity.
};

// The null model is then itself a fit, with only the free entries.
Gradient gradient_with_free_entries(const Design& design, const Options& options, bool classical,
                                    Control& control, Team& team) {
  Options exact = options;
  if (!classical) exact.solver = DualAscent{};
  Monitor monitor = Monitor(control, team, -1, 0).inner(team, classical ? 1e-8 : 1e-13, 1000);
  const Estimate null = make_method(design, exact)
                            ->solve(Penalty(design, options, {kInfinity, kInfinity}), monitor)
                            .estimate;
  Gradient result{design.ry(), design.syy(), expand(null.omega)};
  Mat sigma = result.omega;
  invert(sigma, team);
  const Mat linked = design.root_times(expand(null.links), team);
  Mat z = linked;
  if (!classical) set_product(z, linked, sigma, team);
  result.root_residual -= z;
  const Mat partner = classical ? Mat(2 * design.ry() - z) : z;
  result.omega_gradient -= sigma;
  add_product(result.omega_gradient, -1, z.transpose(), partner, team);
  symmetrize(result.omega_gradient);
  return result;
}

double largest_ratio(double so_far, double gradient, double unit_bound) {
  return unit_bound > 0 ? std::max(so_far, std::abs(gradient) / unit_bound) : so_far;
}

}  // namespace
}  // namespace detail

Penalties null_penalties(const Problem& problem, const Options& options) {
  using namespace detail;  // NOLINT(google-build-using-namespace)
  const Design& design = problem.design();
  check_options(options, design);
  const Index q = design.q();
  const bool classical = std::holds_alternative<Classical>(options.solver);
  Options untimed = options;
  untimed.time_limit = kInfinity;
  Control control(untimed);
  Team team = control.team(options.threads);
  const Penalty unit(design, options, {1, 1});
  const bool free = unit.has_free_entries();
  Gradient null = free ? gradient_with_free_entries(design, untimed, classical, control, team)
                       : Gradient{design.ry(), design.syy(), {}};

  Penalties corner;
  for (Index j = 0; j < q; ++j)
    for (Index i = 0; i < j; ++i)
      corner.omega = largest_ratio(corner.omega, null.omega_gradient(i, j), unit.edge(i, j));

  if (classical) {
    // The gradient in beta has omega as a further factor, and beta's penalty another scale.
    Vec scale = design.y().factor.cwiseAbs2();
    if (free)
      set_product(null.root_residual, Mat(null.root_residual), null.omega, team);
    else
      scale.array() /= 1 + diagonal_penalty(design, corner.omega).array();
    null.root_residual = null.root_residual * scale.asDiagonal();
  }
  std::vector<double> largest(team.size());
  const auto visit = [&](Index top, const ConstMatRef& block, int member) {
    Vec bounds(block.rows());
    for (Index j = 0; j < q; ++j) {
      unit.links(top, block.rows(), j, bounds.data());
      for (Index i = 0; i < block.rows(); ++i)
        largest[member] = largest_ratio(largest[member], block(i, j), bounds[i]);
    }
  };
  if (free || classical || design.wide())
    design.scan(null.root_residual, team, visit);
  else
    visit(0, design.sxy(team), 0);
  corner.gamma = *std::max_element(largest.begin(), largest.end());

  // A solved null model is only so accurate, and the corner must not fall short.
  const double margin = free ? 1 + 1e-5 : 1;
  return {corner.gamma * margin, corner.omega * margin};
}

}  // namespace scamrce
