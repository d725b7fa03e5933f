// Tells which instruction sets both the processor and the operating system support. It is compiled
// for the baseline, so that it runs everywhere.
#include <Python.h>

#if defined(_MSC_VER) && defined(_M_X64)
#include <immintrin.h>
#include <intrin.h>
#endif

namespace {

// 0 for the baseline, 1 with AVX2 and FMA, 2 with AVX-512 F, DQ and VL as well.
long supported_level() {
#if defined(_MSC_VER) && defined(_M_X64)
  const auto has = [](unsigned long long bits, unsigned long long all) {
    return (bits & all) == all;
  };
  int registers[4];
  __cpuid(registers, 0);
  if (registers[0] < 7) return 0;
  __cpuid(registers, 1);
  if (!has(static_cast<unsigned>(registers[2]), 0x18001000U)) return 0;  // AVX, OSXSAVE, FMA.
  __cpuidex(registers, 7, 0);
  const auto features = static_cast<unsigned>(registers[1]);
  if (!has(_xgetbv(0), 0x06U) || !has(features, 0x20U)) return 0;
  // /arch:AVX512 also assumes CD and BW.
  return has(_xgetbv(0), 0xE6U) && has(features, 0xD0030000U) ? 2 : 1;
#elif defined(__x86_64__)
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                 __builtin_cpu_supports("avx512vl")
             ? 2
             : 1;
#else
  return 0;
#endif
}

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() {  // NOLINT(bugprone-reserved-identifier): Python fixes the name.
  PyObject* module = PyModule_Create(&definition);
  if (module != nullptr && PyModule_AddIntConstant(module, "level", supported_level()) < 0)
    Py_CLEAR(module);
  return module;
}
