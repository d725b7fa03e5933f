#include "api/convex.hpp"

#include "linalg/product.hpp"
#include "linalg/sparse_cholesky.hpp"
#include "scamrce/errors.hpp"
#include "solvers/dual/dual_ascent.hpp"
#include "solvers/proximal/prox_gradient.hpp"
#include "solvers/proximal/prox_newton.hpp"
#include "solvers/screened/screened_ascent.hpp"

namespace scamrce::detail {
namespace {

void require_positive(const char* name, double value) {
  if (!(value > 0 && value < kInfinity)) throw InvalidInput(name, "must be positive and finite.");
}

void require_non_negative(const char* name, double value) {
  if (!(value >= 0)) throw InvalidInput(name, "must be zero or more.");
}

template <class Settings>
void check_shared(const Settings& settings) {
  require_non_negative("step_tol", settings.step_tol);
  require_positive("prox_max_iter", settings.prox_max_iter);
  require_non_negative("prox_tol", settings.prox_tol);
}

}  // namespace

std::unique_ptr<Method> ConvexFormulation::make_method(ThreadPool& pool) const {
  if (const auto* settings = std::get_if<ProxGradient>(&options_.solver)) {
    check_shared(*settings);
    require_positive("initial_curvature", settings->initial_curvature);
    return std::make_unique<GradientMethod>(design_.with_moments(pool), *settings);
  }
  if (const auto* settings = std::get_if<ProxNewton>(&options_.solver)) {
    check_shared(*settings);
    require_positive("admm_max_iter", settings->admm_max_iter);
    require_non_negative("admm_tol", settings->admm_tol);
    require_positive("rho", settings->rho);
    require_non_negative("decrement_tol", settings->decrement_tol);
    return std::make_unique<NewtonMethod>(design_.with_moments(pool), *settings);
  }
  const auto& settings = std::get<DualAscent>(options_.solver);
  if (settings.memory < 0 || settings.memory > 64)
    throw InvalidInput("memory", "must be from 0 to 64.");
  if (settings.screened.value_or(ScreenedMethod::suits(design_)))
    return std::make_unique<ScreenedMethod>(design_, settings);
  return std::make_unique<DualMethod>(design_.with_moments(pool), settings);
}

Index ConvexFormulation::default_max_iter() const {
  if (std::holds_alternative<ProxGradient>(options_.solver)) return GradientMethod::kDefaultMaxIter;
  if (std::holds_alternative<ProxNewton>(options_.solver)) return NewtonMethod::kDefaultMaxIter;
  return DualMethod::kDefaultMaxIter;
}

Outcome ConvexFormulation::null_outcome(const Penalty& penalty) const {
  const NullModel null = penalty.null_model();
  return {null.estimate(design_.p()), null.objective(), kInfinity};
}

// With Z = Rx beta, the gradient is -2 Rx' (Ry - Z) in gamma, and Syy - Sigma - Z'Z in omega.
Formulation::NullGradient ConvexFormulation::null_gradient(const Penalty& penalty,
                                                           const FitContext& context) const {
  constexpr double kTol = 1e-13;          // A gap is about the square of the gradient's error.
  constexpr double kScreenedTol = 1e-11;  // The least that single precision reaches.
  constexpr Index kMaxIter = 1000;        // Far more than the free entries alone should need.
  if (!penalty.has_free_entries()) return {&design_, {}, {}};
  ThreadPool& pool = context.pool();
  FitContext inner = context.inner(pool, design_.few_rows() ? kScreenedTol : kTol, kMaxIter);
  const Estimate null = design_.few_rows()
                            ? ScreenedMethod(design_, {}).solve(penalty, inner).estimate
                            : DualMethod(design_, {}).solve(penalty, inner).estimate;
  SparseCholesky factor = SparseCholesky::of(null.omega.view(), pool).value();
  Mat z = design_.x_times(null.links, pool);
  if (z.rows() > 0) factor.solve(z, pool);
  NullGradient gradient{&design_, design_.ry() - z, {}};
  gradient.scan_omega = [this, factor = std::move(factor), z = std::move(z)](
                            ThreadPool& threads, const Design::TileVisitor& visit) {
    std::vector<Mat> sigma(threads.size());
    design_.scan_syy(threads, [&](Index top, Index left, const ConstMatRef& syy, int thread) {
      ThreadPool alone(1, [&] { threads.poll(); });
      Mat& strip = sigma[thread];
      if (left == top) {
        strip.setZero(syy.rows(), design_.q());
        strip.middleCols(top, syy.rows()).setIdentity();
        factor.solve(strip, alone);
      }
      Mat tile = syy - strip.middleCols(left, syy.cols());
      add_product(tile, -1, z.middleCols(top, syy.rows()).transpose(),
                  z.middleCols(left, syy.cols()), alone);
      visit(top, left, tile, thread);
    });
  };
  return gradient;
}

}  // namespace scamrce::detail
