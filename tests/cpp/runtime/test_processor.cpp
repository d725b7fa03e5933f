// The choice of instruction set, on processors and systems described by their registers.
#include "check.hpp"
#include "runtime/processor.hpp"

int main() {
  using namespace scamrce::detail;
  const Processor sandy_bridge{0x1FBAE3FF, 0, 0x07};
  const Processor haswell{0x7FFAFBFF, 0x000027AB, 0x07};
  const Processor knights_landing{0x7FF8F3BF, 0x1C0D23AB, 0xE7};  // Without DQ, BW and VL.
  const Processor skylake_server{0x7FFEFBFF, 0xD39FFFFB, 0xFF};
  CHECK(best_isa({}) == Isa::Baseline);
  CHECK(best_isa(sandy_bridge) == Isa::Baseline);
  CHECK(best_isa(haswell) == Isa::Avx2);
  CHECK(best_isa(knights_landing) == Isa::Avx2);
  CHECK(best_isa(skylake_server) == Isa::Avx512);

  // A hypervisor may hide BMI2, and a system may not save the wide registers.
  CHECK(best_isa({haswell.features, haswell.extended_features & ~0x100U, 0x07}) == Isa::Baseline);
  const auto skylake_under = [&](std::uint64_t saved, int darwin) {
    return best_isa({skylake_server.features, skylake_server.extended_features, saved, darwin});
  };
  CHECK(skylake_under(0x03, 0) == Isa::Baseline);
  CHECK(skylake_under(0x07, 0) == Isa::Avx2);
  CHECK(skylake_under(0xE7, 2102) == Isa::Avx2);    // macOS 12.1, after another library's use.
  CHECK(skylake_under(0x07, 2103) == Isa::Avx512);  // macOS 12.2, before any.
}
