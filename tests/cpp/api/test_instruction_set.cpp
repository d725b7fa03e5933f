// The library runs the fastest of its variants that the processor supports, and prints its name.
#include <cmath>
#include <scamrce/scamrce.hpp>
#include <string>

#include "check.hpp"

namespace {

// A host may call the library before main.
// NOLINTNEXTLINE(bugprone-throwing-static-initialization)
const std::string kChosenEarly = scamrce::instruction_set();

// By the compiler's own probe, which the library does not use.
std::string fastest_supported([[maybe_unused]] const std::string& built) {
#if defined(__x86_64__) && defined(__linux__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ||
      !__builtin_cpu_supports("bmi2"))
    return "baseline";
  if (__builtin_cpu_supports("avx512vl") && built.find("avx512") != std::string::npos)
    return "avx512";
  if (built.find("avx2") != std::string::npos) return "avx2";
#endif
  return "baseline";
}

}  // namespace

int main() {
  const std::string built = SCAMRCE_VARIANTS;
  const std::string chosen = scamrce::instruction_set();
  std::cout << chosen << '\n';
  CHECK(chosen == kChosenEarly);
  const bool several = built.find(' ') != std::string::npos;
  CHECK(built == "native" || chosen == (several ? fastest_supported(built) : built));

  // The kernels in double and in single precision lead to the same optimum.
  const Sample data(30, 21, 70);
  const scamrce::Problem problem(data.x, data.y);
  const auto objective = [&](bool screened) {
    scamrce::DualAscent settings;
    settings.screened = screened;
    scamrce::Options options;
    options.solver = settings;
    const scamrce::Fit fit = solve(problem, {0.5, 0.3}, options);
    CHECK(fit.converged() && fit.omega.values.size() > 200);
    return fit.objective;
  };
  CHECK(std::abs(objective(true) - objective(false)) <= 70 * 1e-6);
}
