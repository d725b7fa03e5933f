// Which instruction sets both the processor and the operating system support. Whatever includes
// this must be compiled for the baseline, so that it runs everywhere.
#pragma once

#include <cstdint>

#if defined(_MSC_VER) && defined(_M_X64)
#include <immintrin.h>
#include <intrin.h>
#elif defined(__x86_64__)
#include <cpuid.h>
#endif

#ifdef __APPLE__
#include <sys/utsname.h>

#include <cstdio>
#endif

namespace scamrce::detail {

enum class Isa { Baseline, Avx2, Avx512 };

struct Processor {
  std::uint32_t features = 0;           // CPUID leaf 1, ECX.
  std::uint32_t extended_features = 0;  // CPUID leaf 7, EBX.
  std::uint64_t saved_registers = 0;    // XCR0: what the system preserves for each thread.
  int darwin_release = 0;               // 100 * major + minor on macOS; otherwise 0.
};

inline constexpr std::uint32_t kFma = 1U << 12U, kOsXsave = 1U << 27U, kAvx = 1U << 28U;
inline constexpr std::uint32_t kBmi1 = 1U << 3U, kAvx2 = 1U << 5U, kBmi2 = 1U << 8U;
// F, DQ, CD, BW and VL.
inline constexpr std::uint32_t kAvx512 = 1U << 16U | 1U << 17U | 1U << 28U | 1U << 30U | 1U << 31U;
inline constexpr std::uint64_t kYmmRegisters = 0x06, kZmmRegisters = 0xE6;

// BMI, CD and BW are among the demands because MSVC's /arch flags assume them.
constexpr Isa best_isa(const Processor& processor) {
  const auto has = [](std::uint64_t bits, std::uint64_t all) { return (bits & all) == all; };
  if (!has(processor.features, kFma | kOsXsave | kAvx) ||
      !has(processor.extended_features, kBmi1 | kAvx2 | kBmi2) ||
      !has(processor.saved_registers, kYmmRegisters))
    return Isa::Baseline;
  // macOS turns the wide registers on at their first use. Before 12.2, which is Darwin 21.3, a
  // signal can corrupt them.
  const bool saved = processor.darwin_release > 0 ? processor.darwin_release >= 2103
                                                  : has(processor.saved_registers, kZmmRegisters);
  return saved && has(processor.extended_features, kAvx512) ? Isa::Avx512 : Isa::Avx2;
}

inline Processor this_processor() {
  Processor processor;
#if defined(_MSC_VER) && defined(_M_X64)
  int registers[4];
  __cpuid(registers, 0);
  if (registers[0] < 7) return processor;
  __cpuid(registers, 1);
  processor.features = static_cast<std::uint32_t>(registers[2]);
  __cpuidex(registers, 7, 0);
  processor.extended_features = static_cast<std::uint32_t>(registers[1]);
  if ((processor.features & kOsXsave) != 0) processor.saved_registers = _xgetbv(0);
#elif defined(__x86_64__)
  unsigned unused = 0;
  __get_cpuid(1, &unused, &unused, &processor.features, &unused);
  __get_cpuid_count(7, 0, &unused, &processor.extended_features, &unused, &unused);
  if ((processor.features & kOsXsave) != 0) {
    unsigned low = 0;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(unused) : "c"(0));
    processor.saved_registers = low;
  }
#endif
#ifdef __APPLE__
  utsname system{};
  int major = 1;  // A release that cannot be read counts as an old one.
  int minor = 0;
  if (uname(&system) == 0) std::sscanf(system.release, "%d.%d", &major, &minor);
  processor.darwin_release = 100 * major + minor;
#endif
  return processor;
}

}  // namespace scamrce::detail
