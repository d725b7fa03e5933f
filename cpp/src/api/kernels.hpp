// The solvers' building blocks, in types that do not depend on the instruction set. Shapes arrive
// checked. Each `double*` receives a column-major matrix of the shape of the point worked on.
#pragma once

#include <vector>

#include "runtime/thread_pool.hpp"
#include "scamrce/matrix.hpp"

namespace scamrce::detail::kernels {

// Column-major, without gaps.
struct Packed {
  const double* data;
  Index rows;
  Index cols;
};

// The moments that define the loss, and a point of its domain.
struct LossPoint {
  Packed xx, xy, yy, xi;
};

struct AdmmSettings {
  double rho;
  bool adaptive;
  Index max_iter;
  double tol;
};

const char* eigen_version();

// Returns the value.
double value_and_gradient(const LossPoint& at, double* gradient, ThreadPool& pool);
// Returns the direction's local norm.
double action_and_norm(const LossPoint& at, Packed direction, double* action, ThreadPool& pool);
void solve_sylvester(Packed h, Packed sigma, Packed right_side, double rho, double* solution,
                     ThreadPool& pool);
// Returns the number of iterations.
Index omega_prox(Packed v, Packed penalties, double delta, int max_iter, double tol, double* omega,
                 ThreadPool& pool);
// Returns each iteration's relative gap.
std::vector<double> newton_subproblem(const LossPoint& at, Packed weights,
                                      const AdmmSettings& settings, double* solution,
                                      double* multiplier, ThreadPool& pool);
void invert(Packed omega, double* inverse, ThreadPool& pool);

}  // namespace scamrce::detail::kernels
