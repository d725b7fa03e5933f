// Carries an exception from one thread to another.
#pragma once

#include <exception>

namespace scamrce::detail {

// Within a handler: whether the thread is being ended, as by pthread_exit, rather than unwound by a
// C++ exception. Python ends its daemon threads that way. Swallowing it aborts the process.
inline bool thread_is_ending() { return !std::current_exception(); }

// Runs `work` and returns what it threw, or null. The end of the thread passes through.
template <class Work>
std::exception_ptr capture(Work&& work) {
  try {
    work();
    return nullptr;
  } catch (...) {
    if (thread_is_ending()) throw;
    return std::current_exception();
  }
}

}  // namespace scamrce::detail
