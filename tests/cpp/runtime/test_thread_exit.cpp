// A host may end a thread from within the callback, as Python does to its daemon threads. The
// unwinding must pass through the library, and leave no other thread waiting.
#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <scamrce/scamrce.hpp>
#include <thread>

#include "check.hpp"

namespace scamrce {
namespace {

void end_a_thread(int threads, bool the_caller) {
  const Sample data(100, 20, 40);
  const Problem problem(data.x, data.y);
  std::vector<Penalties> grid;
  for (const Penalties row : geometric_path({1, 1}, 12, 0.01))
    for (const Penalties column : geometric_path({1, 1}, 12, 0.01))
      grid.push_back({row.gamma, column.omega});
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
  scamrce::end_a_thread(1, true);
  scamrce::end_a_thread(2, true);
  scamrce::end_a_thread(2, false);
}
