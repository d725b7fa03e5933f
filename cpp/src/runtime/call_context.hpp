// One call's clock and callback, shared by all its threads.
#pragma once

#include <atomic>
#include <chrono>
#include <mutex>
#include <optional>
#include <thread>

#include "runtime/thread_pool.hpp"
#include "scamrce/options.hpp"

namespace scamrce::detail {

class CallContext {
 public:
  explicit CallContext(const Options& options, Index total_fits = 0)
      : options_(options), total_fits_(total_fits) {}

  const Options& options() const { return options_; }
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }
  ThreadPool pool(int size) {
    return ThreadPool(size, [this] { poll(); });
  }

  // Sends a heartbeat if one is due. Throws Interrupted, on every thread, once one is refused.
  void poll();
  // Reports an iteration. A refusal lets running fits finish their certificates.
  void report(Index fit, Index iteration, const Iteration& latest, double estimated_gap);
  void finish_fit() { ++finished_fits_; }
  void abandon() { abandoned_ = true; }
  // Why no more iterations should start, if there is a reason.
  std::optional<Status> stop() const;

 private:
  using Clock = std::chrono::steady_clock;
  bool call(Progress progress);

  const Options& options_;
  Index total_fits_;
  Clock::time_point start_ = Clock::now();
  std::thread::id caller_ = std::this_thread::get_id();
  double last_heartbeat_ = 0;
  std::mutex callback_mutex_;
  std::atomic<Index> finished_fits_{0};
  std::atomic<bool> stopping_{false};
  std::atomic<bool> abandoned_{false};
};

}  // namespace scamrce::detail
