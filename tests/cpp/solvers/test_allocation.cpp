// The paper's inner loops allocate nothing. The linker sends malloc and operator new through here.
#include <algorithm>
#include <scamrce/scamrce.hpp>

#include "check.hpp"
#include "solvers/proximal/admm.hpp"

namespace {
// Volatile, because the compiler assumes that malloc leaves the program's variables alone.
volatile long allocations = 0;
}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier): the names are the linker's.
extern "C" {
void* __real_malloc(std::size_t size);
void* __real__Znwm(std::size_t size);
void* __wrap_malloc(std::size_t size) {
  allocations = allocations + 1;
  return __real_malloc(size);
}
void* __wrap__Znwm(std::size_t size) {
  allocations = allocations + 1;
  return __real__Znwm(size);
}
}
// NOLINTEND(bugprone-reserved-identifier)

namespace scamrce::detail {
namespace {

// Only the iterations that end with a certificate may allocate, and those grow rarer.
void gradient_steps(double delta) {
  const Sample data(100, 20, 20);
  Options options;
  options.solver = ProxGradient::aggressive();
  options.delta = delta;
  options.max_iter = 100;
  Index allocating = 0;
  long seen = 0;
  options.callback = [&](const Progress& progress) {
    if (progress.heartbeat) return true;
    allocating += allocations > seen ? 1 : 0;
    seen = allocations;
    return true;
  };
  CHECK(solve(Problem(data.x, data.y), {0.01, 0.01}, options).iterations == 100);
  CHECK(allocating > 0 && allocating <= 7);
}

void admm_iterations() {
  ThreadPool pool;
  const Mat h = Mat::Constant(50, 50, 0.5) + Mat::Identity(50, 50);
  const Mat sigma = h.topLeftCorner(20, 20);
  const Mat xi = h.rightCols(20);
  const Mat gradient = 20 * xi;
  const DensePenalty penalty(Mat::Constant(50, 20, 0.1));
  const Subproblem problem{h, sigma, xi, gradient, penalty};
  OmegaProx prox(Vec::Constant(20, 0.9), 5, 1e-10);
  Admm admm(50, 20);
  admm.start(problem, gradient, 1, pool);
  const long before = allocations;
  for (int iteration = 0; iteration < 30; ++iteration) {
    admm.balance_if_due();
    admm.iterate(problem, prox, pool);
    CHECK(admm.relative_gap(problem) >= 0);
  }
  CHECK(prox.multiplier() != nullptr && allocations == before);
}

}  // namespace
}  // namespace scamrce::detail

int main() {
  scamrce::detail::gradient_steps(0);
  scamrce::detail::gradient_steps(0.5);
  scamrce::detail::admm_iterations();
}
