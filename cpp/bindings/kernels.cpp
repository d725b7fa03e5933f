// The solvers' building blocks, for scamrce.kernels. Shapes arrive checked.
#include "api/kernels.hpp"

#include "arrays.hpp"
#include "runtime/memory.hpp"

namespace scamrce::bindings {
namespace {

namespace kernels = detail::kernels;
using detail::ThreadPool;
using Input = const py::array&;

// Keeps the copy that an argument may need alive while a kernel reads it.
class Argument {
 public:
  explicit Argument(Input array) : array_(converted<Packed<double>>(array)) {}
  kernels::Packed view() const { return {array_.data(), array_.shape(0), array_.shape(1)}; }

 private:
  Packed<double> array_;
};

class Point {
 public:
  Point(Input xx, Input xy, Input yy, Input xi) : xx_(xx), xy_(xy), yy_(yy), xi_(xi) {}
  kernels::LossPoint view() const { return {xx_.view(), xy_.view(), yy_.view(), xi_.view()}; }

 private:
  Argument xx_, xy_, yy_, xi_;
};

Packed<double> empty_like(Input array) { return Packed<double>({array.shape(0), array.shape(1)}); }

// These calls keep the GIL, so they can look for Ctrl-C directly.
ThreadPool interruptible() {
  return ThreadPool(1, [] {
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  });
}

py::tuple value_and_gradient(Input xx, Input xy, Input yy, Input xi) {
  ThreadPool pool = interruptible();
  Packed<double> gradient = empty_like(xi);
  const double value =
      kernels::value_and_gradient(Point(xx, xy, yy, xi).view(), gradient.mutable_data(), pool);
  return py::make_tuple(value, gradient);
}

py::tuple action_and_norm(Input xx, Input xy, Input yy, Input xi, Input direction) {
  ThreadPool pool = interruptible();
  Packed<double> action = empty_like(direction);
  const double norm = kernels::action_and_norm(
      Point(xx, xy, yy, xi).view(), Argument(direction).view(), action.mutable_data(), pool);
  return py::make_tuple(action, norm);
}

Packed<double> solve_sylvester(Input h, Input sigma, Input right_side, double rho) {
  ThreadPool pool = interruptible();
  Packed<double> solution = empty_like(right_side);
  kernels::solve_sylvester(Argument(h).view(), Argument(sigma).view(), Argument(right_side).view(),
                           rho, solution.mutable_data(), pool);
  return solution;
}

py::tuple omega_prox(Input v, Input penalties, double delta, int max_iter, double tol) {
  ThreadPool pool = interruptible();
  Packed<double> omega = empty_like(v);
  const Index iterations = kernels::omega_prox(Argument(v).view(), Argument(penalties).view(),
                                               delta, max_iter, tol, omega.mutable_data(), pool);
  return py::make_tuple(omega, iterations);
}

py::tuple newton_subproblem(Input xx, Input xy, Input yy, Input xi, Input weights, double rho,
                            bool adaptive, Index max_iter, double tol) {
  ThreadPool pool = interruptible();
  Packed<double> solution = empty_like(xi);
  Packed<double> multiplier = empty_like(xi);
  const std::vector<double> gaps = kernels::newton_subproblem(
      Point(xx, xy, yy, xi).view(), Argument(weights).view(), {rho, adaptive, max_iter, tol},
      solution.mutable_data(), multiplier.mutable_data(), pool);
  return py::make_tuple(solution, multiplier, array_of(gaps));
}

Packed<double> inverse_of(Input omega) {
  ThreadPool pool = interruptible();
  Packed<double> inverse = empty_like(omega);
  kernels::invert(Argument(omega).view(), inverse.mutable_data(), pool);
  return inverse;
}

}  // namespace

void add_kernels(py::module_& module) {
  module.attr("eigen") = kernels::eigen_version();
  module.def("value_and_gradient", &value_and_gradient);
  module.def("action_and_norm", &action_and_norm);
  module.def("solve_sylvester", &solve_sylvester);
  module.def("omega_prox", &omega_prox);
  module.def("newton_subproblem", &newton_subproblem);
  module.def("invert", &inverse_of);
  module.def("require_memory", &detail::require_memory);
}

}  // namespace scamrce::bindings
