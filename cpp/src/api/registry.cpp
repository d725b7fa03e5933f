#include "api/registry.hpp"

#include "scamrce/errors.hpp"
#include "solvers/classical/alternation.hpp"
#include "solvers/dual/dual_ascent.hpp"
#include "solvers/proximal/prox_gradient.hpp"
#include "solvers/proximal/prox_newton.hpp"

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

struct Maker {
  std::unique_ptr<Method> operator()(const DualAscent& settings) const {
    if (settings.memory < 0 || settings.memory > 64)
      throw InvalidInput("memory", "must be from 0 to 64.");
    return std::make_unique<DualMethod>(design, settings);
  }
  std::unique_ptr<Method> operator()(const ProxGradient& settings) const {
    check_shared(settings);
    require_positive("initial_curvature", settings.initial_curvature);
    return std::make_unique<GradientMethod>(design, settings);
  }
  std::unique_ptr<Method> operator()(const ProxNewton& settings) const {
    check_shared(settings);
    require_positive("admm_max_iter", settings.admm_max_iter);
    require_non_negative("admm_tol", settings.admm_tol);
    require_positive("rho", settings.rho);
    require_non_negative("decrement_tol", settings.decrement_tol);
    return std::make_unique<NewtonMethod>(design, settings);
  }
  std::unique_ptr<Method> operator()(const Classical& /*settings*/) const {
    if (delta > 0)
      throw InvalidInput("delta", "is not part of the classical problem. Leave it at zero.");
    return std::make_unique<ClassicalMethod>(design);
  }

  const Design& design;
  double delta;
};

}  // namespace

std::unique_ptr<Method> make_method(const Design& design, const Options& options) {
  return std::visit(Maker{design, options.delta}, options.solver);
}

Index iteration_budget(const Options& options) {
  if (options.max_iter > 0) return options.max_iter;
  if (std::holds_alternative<ProxGradient>(options.solver)) return 20000;
  return std::holds_alternative<ProxNewton>(options.solver) ? 500 : 5000;
}

}  // namespace scamrce::detail
