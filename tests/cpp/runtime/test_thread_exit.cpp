// A host may end a thread from within the callback, as Python does to its daemon threads. The
// unwinding must pass through the library, and leave no other thread waiting.
#include <pthread.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <scamrce/scamrce.hpp>
#include <thread>

#include "check.hpp"

namespace scamrce {
namespace {

// Whether any C++ code can be unwound this way. musl does not unwind, LLVM's unwinder crashes when
// it is mixed with the one that glibc loads, and libc++abi aborts instead of rethrowing.
bool runtime_unwinds_an_ending_thread() {
  const pid_t child = fork();
  if (child == 0) {
    const rlimit no_dump{0, 0};
    setrlimit(RLIMIT_CORE, &no_dump);
    bool unwound = false;
    std::thread([&] {
      try {
        pthread_exit(nullptr);
      } catch (...) {
        unwound = true;
        throw;
      }
    }).join();
    _exit(unwound ? 0 : 1);
  }
  int status = 0;
  CHECK(child > 0 && waitpid(child, &status, 0) == child);
  return status == 0;
}

void end_a_thread(int threads, bool the_caller) {
  const Sample data(100, 20, 40);
  const Problem problem(data.x, data.y);
  const std::vector<Penalties> grid = square_grid(12);
  std::atomic<bool> worker_seen = threads == 1;
  std::atomic<bool> ended = false;
  bool returned = false;
  std::thread host([&] {
    const auto caller = std::this_thread::get_id();
    Options options;
    options.threads = threads;
    options.callback = [&](const Progress& /*progress*/) {
      const bool on_caller = std::this_thread::get_id() == caller;
      if (!on_caller) worker_seen = true;
      if (worker_seen && on_caller == the_caller && !ended.exchange(true)) pthread_exit(nullptr);
      // Gives the other thread its turn, however few the cores.
      if (!ended) std::this_thread::sleep_for(std::chrono::milliseconds(1));
      return true;
    };
    const std::vector<Fit> fits = solve_path(problem, grid, options);
    returned = true;
    CHECK(std::any_of(fits.begin(), fits.end(),
                      [](const Fit& fit) { return fit.status == Status::Interrupted; }));
  });
  host.join();
  CHECK(ended && returned != the_caller);
}

}  // namespace
}  // namespace scamrce

int main() {
  const bool possible = scamrce::runtime_unwinds_an_ending_thread();
#if defined(__GLIBC__) && defined(__GLIBCXX__)
  CHECK(possible);
#endif
  if (!possible) return SCAMRCE_SKIPPED;
  scamrce::end_a_thread(1, true);
  scamrce::end_a_thread(2, true);
  scamrce::end_a_thread(2, false);
}
