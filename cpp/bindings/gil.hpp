// Giving up the GIL and taking it back, in a thread that may outlive the interpreter.
//
// Before 3.14, Python ends a daemon thread that asks for the GIL during shutdown. glibc then
// unwinds its stack, which aborts in a destructor and frees Python objects without the GIL. macOS
// and musl just free the stack, which the call's other threads are using. joblib leaves such
// threads behind after Ctrl-C. Here they sleep until the process exits, as they do from 3.14.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>

#ifndef _WIN32
#include <pthread.h>
#endif

namespace scamrce::bindings {

[[noreturn]] inline void sleep_until_exit() {
  for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

// Makes a call of Python's C API that may wait for the GIL. `step` must not throw.
template <class Step>
void unless_shutting_down(Step step) {
#ifdef _WIN32
  step();  // A thread ends there without running anything on its stack.
#else
  // Unlike a destructor, this runs whether or not pthread_exit unwinds.
  void (*const on_exit)(void*) = [](void* /*unused*/) { sleep_until_exit(); };
  pthread_cleanup_push(on_exit, nullptr);
  step();
  pthread_cleanup_pop(0);
#endif
}

class WithoutGil {
 public:
  WithoutGil() = default;
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() {
    unless_shutting_down([this] { PyEval_RestoreThread(state_); });
  }

 private:
  PyThreadState* state_ = PyEval_SaveThread();
};

// For any thread, Python's own or not.
class WithGil {
 public:
  WithGil() {
    // Once the interpreter is gone, so is the record of its threads.
    if (Py_IsInitialized() == 0) sleep_until_exit();
    unless_shutting_down([this] { state_ = PyGILState_Ensure(); });
  }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_{};
};

// Python code gives up the GIL and takes it back as it runs. `keywords` may be null.
inline pybind11::object apply_python(pybind11::handle function, const pybind11::tuple& arguments,
                                     pybind11::handle keywords) {
  PyObject* result = nullptr;
  unless_shutting_down(
      [&] { result = PyObject_Call(function.ptr(), arguments.ptr(), keywords.ptr()); });
  if (result == nullptr) throw pybind11::error_already_set();
  return pybind11::reinterpret_steal<pybind11::object>(result);
}

template <class... Arguments>
pybind11::object call_python(pybind11::handle function, const Arguments&... arguments) {
  return apply_python(function, pybind11::make_tuple(arguments...), {});
}

}  // namespace scamrce::bindings
