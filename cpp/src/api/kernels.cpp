#include "api/kernels.hpp"

#include <algorithm>

#include "linalg/cholesky.hpp"
#include "model/loss.hpp"
#include "scamrce/errors.hpp"
#include "solvers/proximal/admm.hpp"

namespace scamrce::detail::kernels {
namespace {

Mat mat_of(Packed matrix) { return Eigen::Map<const Mat>(matrix.data, matrix.rows, matrix.cols); }

void write(const Mat& matrix, double* target) { std::copy_n(matrix.data(), matrix.size(), target); }

void require_definite(bool definite) {
  if (!definite)
    throw InvalidInput("omega", "is not positive definite. Pass a point of the loss's domain.");
}

Loss loss_at(const LossPoint& at, ThreadPool& pool) {
  Loss loss({mat_of(at.xx), mat_of(at.xy), mat_of(at.yy), {}});
  require_definite(loss.move_to(mat_of(at.xi), pool));
  return loss;
}

}  // namespace

const char* eigen_version() {
#ifdef EIGEN_VERSION_STRING
  return EIGEN_VERSION_STRING;
#else
  return "3.4";
#endif
}

double value_and_gradient(const LossPoint& at, double* gradient, ThreadPool& pool) {
  const Loss loss = loss_at(at, pool);
  write(loss.gradient(), gradient);
  return loss.value();
}

double action_and_norm(const LossPoint& at, Packed direction, double* action, ThreadPool& pool) {
  Loss loss = loss_at(at, pool);
  const Mat step = mat_of(direction);
  Mat result(step.rows(), step.cols());
  loss.hessian_action(step, result, pool);
  write(result, action);
  return loss.local_norm(step, pool);
}

void solve_sylvester(Packed h, Packed sigma, Packed right_side, double rho, double* solution,
                     ThreadPool& pool) {
  Mat result = mat_of(right_side);
  Sylvester sylvester(result.rows(), result.cols());
  sylvester.decompose(mat_of(h), mat_of(sigma), pool);
  sylvester.solve(rho, result, pool);
  write(result, solution);
}

Index omega_prox(Packed v, Packed penalties, double delta, int max_iter, double tol, double* omega,
                 ThreadPool& pool) {
  Mat result = mat_of(v);
  OmegaProx prox(Vec::Constant(v.rows, delta), max_iter, tol);
  const Index iterations = prox.apply(result, DensePenalty(mat_of(penalties)), 1, pool);
  write(result, omega);
  return iterations;
}

std::vector<double> newton_subproblem(const LossPoint& at, Packed weights,
                                      const AdmmSettings& settings, double* solution,
                                      double* multiplier, ThreadPool& pool) {
  const Mat xi = mat_of(at.xi);
  const DensePenalty penalty(mat_of(weights));
  const Loss loss = loss_at(at, pool);
  const Indices predictors = indices_below(loss.p());
  const Mat h = loss.hessian_factor(predictors, mat_of(at.xx));
  const Subproblem problem{h, loss.sigma(), xi, loss.gradient(), penalty};
  OmegaProx prox({}, 0, 0);  // Without a floor it only thresholds.
  Admm admm(xi.rows(), xi.cols());
  admm.start(problem, Mat::Zero(xi.rows(), xi.cols()), settings.rho, pool);
  std::vector<double> gaps;
  while (size_of(gaps) < settings.max_iter && (gaps.empty() || gaps.back() >= settings.tol)) {
    pool.poll();
    if (settings.adaptive) admm.balance_if_due();
    admm.iterate(problem, prox, pool);
    gaps.push_back(admm.relative_gap(problem));
  }
  write(admm.solution(), solution);
  write(admm.multiplier(), multiplier);
  return gaps;
}

void invert(Packed omega, double* inverse, ThreadPool& pool) {
  Mat result = mat_of(omega);
  require_definite(detail::invert(result, pool));
  write(result, inverse);
}

}  // namespace scamrce::detail::kernels
