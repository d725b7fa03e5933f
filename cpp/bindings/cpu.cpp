// Tells Python which core it may import. It is compiled for the baseline, so that it runs
// everywhere.
#include <Python.h>

#include "runtime/processor.hpp"

namespace {

// 0 for the baseline, 1 for AVX2, 2 for AVX-512.
long supported_level() { return static_cast<long>(best_isa(scamrce::detail::this_processor())); }

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() {  // NOLINT(bugprone-reserved-identifier): Python fixes the name.
  PyObject* module = PyModule_Create(&definition);
  if (module != nullptr && PyModule_AddIntConstant(module, "level", supported_level()) < 0)
    Py_CLEAR(module);
  return module;
}
