// The corner where a path begins: the loss's gradient at the null model, over the weights.
#include <algorithm>
#include <cmath>

#include "api/checks.hpp"
#include "api/registry.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "scamrce/errors.hpp"
#include "scamrce/solve.hpp"
#include "solvers/classical/alternation.hpp"

namespace scamrce {
namespace detail {
namespace {

// At the null model, on the unit scale.
struct Gradient {
  Mat residual;  // Ry - Rx beta, so that the gradient in gamma is -2 Rx' times it.
  Mat omega_gradient;
  Mat omega;  // Empty if it is the identity.
};

// The null model is then itself a fit, with only the free entries.
Gradient gradient_with_free_entries(const Design& design, const Options& options, bool classical,
                                    CallContext& call, ThreadPool& pool) {
  Options exact = options;
  if (!classical) exact.solver = DualAscent{};
  FitContext context = FitContext(call, pool, -1, 0).inner(pool, classical ? 1e-8 : 1e-13, 1000);
  const Estimate null = make_method(design, exact)
                            ->solve(Penalty(design, options, {kInfinity, kInfinity}), context)
                            .estimate;
  Gradient result{design.ry(), design.syy(), expand(null.omega)};
  Mat sigma = result.omega;
  invert(sigma, pool);
  const Mat linked = design.x_times(expand(null.links), pool);
  Mat z = linked;
  if (!classical) set_product(z, linked, sigma, pool);
  result.residual -= z;
  const Mat partner = classical ? Mat(2 * design.ry() - z) : z;
  result.omega_gradient -= sigma;
  add_product(result.omega_gradient, -1, z.transpose(), partner, pool);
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
  CallContext call(untimed);
  ThreadPool pool = call.pool(options.threads);
  const Penalty unit(design, options, {1, 1});
  const bool free = unit.has_free_entries();
  Gradient null = free ? gradient_with_free_entries(design, untimed, classical, call, pool)
                       : Gradient{design.ry(), design.syy(), {}};

  Penalties corner;
  for (Index j = 0; j < q; ++j)
    for (Index i = 0; i < j; ++i)
      corner.omega = largest_ratio(corner.omega, null.omega_gradient(i, j), unit.edge(i, j));

  if (classical) {
    // The gradient in beta has omega as a further factor, and beta's penalty another scale.
    Vec scale = design.y().factor.cwiseAbs2();
    if (free)
      set_product(null.residual, Mat(null.residual), null.omega, pool);
    else
      scale.array() /= 1 + diagonal_penalty(design, corner.omega).array();
    null.residual = null.residual * scale.asDiagonal();
  }
  std::vector<double> largest(pool.size());
  const auto visit = [&](Index top, const ConstMatRef& block, int thread) {
    Vec bounds(block.rows());
    for (Index j = 0; j < q; ++j) {
      unit.links(top, block.rows(), j, bounds.data());
      for (Index i = 0; i < block.rows(); ++i)
        largest[thread] = largest_ratio(largest[thread], block(i, j), bounds[i]);
    }
  };
  if (free || classical || design.wide())
    design.scan(null.residual, pool, visit);
  else
    visit(0, design.sxy(pool), 0);
  corner.gamma = *std::max_element(largest.begin(), largest.end());

  // A solved null model is only so accurate, and the corner must not fall short.
  const double margin = free ? 1 + 1e-5 : 1;
  return {corner.gamma * margin, corner.omega * margin};
}

}  // namespace scamrce
