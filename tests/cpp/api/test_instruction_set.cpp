// The library runs the fastest of its variants that the processor supports, and prints its name.
#include <scamrce/build.hpp>
#include <scamrce/scamrce.hpp>
#include <string>

#include "check.hpp"

namespace {

// A host may call the library before main.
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

  const Sample data(60, 9, 12);
  CHECK(solve(scamrce::Problem(data.x, data.y), {0.1, 0.1}).converged());
}
