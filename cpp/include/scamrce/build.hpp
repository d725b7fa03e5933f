// What the library was built for.
#pragma once

namespace scamrce {

/// The widest vectors that the running code uses: "avx512", "avx2" or "baseline". On Arm, the
/// baseline includes NEON.
const char* instruction_set();

}  // namespace scamrce
