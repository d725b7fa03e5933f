// Gives the bindings, which every instruction set's module shares, the name of one module.
#include <Python.h>

extern "C" PyObject* PyInit_bindings();

PyMODINIT_FUNC SCAMRCE_ENTRY() { return PyInit_bindings(); }
