// The solvers' building blocks, for scamrce.kernels. Shapes arrive checked.
#include <numeric>

#include "arrays.hpp"
#include "linalg/cholesky.hpp"
#include "model/loss.hpp"
#include "runtime/memory.hpp"
#include "scamrce/errors.hpp"
#include "solvers/proximal/admm.hpp"

namespace scamrce::bindings {
namespace {

using detail::Mat;
using detail::ThreadPool;
using Input = const Packed<double>&;

Mat mat_of(Input array) {
  return Eigen::Map<const Mat>(array.data(), array.shape(0), array.shape(1));
}

// These calls keep the GIL, so they can look for Ctrl-C directly.
ThreadPool interruptible() {
  return ThreadPool(1, [] {
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  });
}

void require_definite(bool definite) {
  if (!definite)
    throw InvalidInput("omega", "is not positive definite. Pass a point of the loss's domain.");
}

detail::Loss loss_at(Input xx, Input xy, Input yy, const Mat& xi, ThreadPool& pool) {
  detail::Loss loss({mat_of(xx), mat_of(xy), mat_of(yy), {}});
  require_definite(loss.move_to(xi, pool));
  return loss;
}

py::tuple value_and_gradient(Input xx, Input xy, Input yy, Input xi) {
  ThreadPool pool = interruptible();
  const detail::Loss loss = loss_at(xx, xy, yy, mat_of(xi), pool);
  return py::make_tuple(loss.value(), matrix_of(loss.gradient()));
}

py::tuple action_and_norm(Input xx, Input xy, Input yy, Input xi, Input direction) {
  ThreadPool pool = interruptible();
  detail::Loss loss = loss_at(xx, xy, yy, mat_of(xi), pool);
  const Mat step = mat_of(direction);
  Mat action(step.rows(), step.cols());
  loss.hessian_action(step, action, pool);
  return py::make_tuple(matrix_of(action), loss.local_norm(step, pool));
}

Packed<double> solve_sylvester(Input h, Input sigma, Input right_side, double rho) {
  ThreadPool pool = interruptible();
  Mat solution = mat_of(right_side);
  detail::Sylvester sylvester(solution.rows(), solution.cols());
  sylvester.decompose(mat_of(h), mat_of(sigma), pool);
  sylvester.solve(rho, solution, pool);
  return matrix_of(solution);
}

py::tuple omega_prox(Input v, Input penalties, double delta, int max_iter, double tol) {
  ThreadPool pool = interruptible();
  Mat omega = mat_of(v);
  const Index q = omega.rows();
  detail::OmegaProx prox(detail::Vec::Constant(q, delta), max_iter, tol);
  const Index iterations = prox.apply(omega, detail::DensePenalty(mat_of(penalties)), 1, pool);
  return py::make_tuple(matrix_of(omega), iterations);
}

// Returns the solution, the multiplier, and each iteration's relative gap.
py::tuple newton_subproblem(Input xx, Input xy, Input yy, Input point, Input weights, double rho,
                            bool adaptive, Index max_iter, double tol) {
  ThreadPool pool = interruptible();
  const Mat xi = mat_of(point);
  const detail::DensePenalty penalty(mat_of(weights));
  const detail::Loss loss = loss_at(xx, xy, yy, xi, pool);
  detail::Indices predictors(loss.p());
  std::iota(predictors.begin(), predictors.end(), 0);
  const Mat h = loss.hessian_factor(predictors, mat_of(xx));
  const detail::Subproblem problem{h, loss.sigma(), xi, loss.gradient(), penalty};
  detail::OmegaProx prox({}, 0, 0);  // Without a floor it only thresholds.
  detail::Admm admm(xi.rows(), xi.cols());
  admm.start(problem, Mat::Zero(xi.rows(), xi.cols()), rho, pool);
  std::vector<double> gaps;
  while (detail::size_of(gaps) < max_iter && (gaps.empty() || gaps.back() >= tol)) {
    pool.poll();
    if (adaptive) admm.balance_if_due();
    admm.iterate(problem, prox, pool);
    gaps.push_back(admm.relative_gap(problem));
  }
  return py::make_tuple(matrix_of(admm.solution()), matrix_of(admm.multiplier()), array_of(gaps));
}

Packed<double> inverse_of(Input omega) {
  ThreadPool pool = interruptible();
  Mat inverse = mat_of(omega);
  require_definite(detail::invert(inverse, pool));
  return matrix_of(inverse);
}

}  // namespace

void add_kernels(py::module_& module) {
#ifdef EIGEN_VERSION_STRING
  module.attr("eigen") = EIGEN_VERSION_STRING;
#else
  module.attr("eigen") = "3.4";
#endif
  module.def("value_and_gradient", &value_and_gradient);
  module.def("action_and_norm", &action_and_norm);
  module.def("solve_sylvester", &solve_sylvester);
  module.def("omega_prox", &omega_prox);
  module.def("newton_subproblem", &newton_subproblem);
  module.def("invert", &inverse_of);
  module.def("require_memory", &detail::require_memory);
}

}  // namespace scamrce::bindings
