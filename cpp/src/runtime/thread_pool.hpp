// The threads of one call. They start on first use and end with the call, so nothing survives
// into a fork.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "scamrce/matrix.hpp"

namespace scamrce::detail {

class ThreadPool {
 public:
  // `poll` is called between pieces of work, on any thread, and throws to abandon the work.
  explicit ThreadPool(int size = 1, std::function<void()> poll = {})
      : size_(size), poll_(std::move(poll)) {}
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;
  ~ThreadPool();

  int size() const { return size_; }
  void poll() const {
    if (poll_) poll_();
  }

  // Calls body(task, thread) for each task below `count`, and rethrows the first exception.
  // `task_flops` is a rough cost of one task: cheap loops stay on the calling thread.
  template <class Body>
  void for_each(Index count, double task_flops, Body&& body) {
    const double flops = static_cast<double>(count) * task_flops;
    const bool cheap = flops < kParallelFlops;
    if (size_ > 1 && count > 1 && (threads_.empty() ? flops >= kStartingFlops : !cheap))
      return run(count, std::ref(body));
    for (Index task = 0; task < count; ++task) {
      if (!cheap) poll();
      body(task, 0);
    }
  }

 private:
  using Task = std::function<void(Index, int)>;
  static constexpr double kParallelFlops = 1e6;  // Less is done before a thread has woken.
  static constexpr double kStartingFlops = 3e7;  // Threads take 0.5 ms to start and end.

  void run(Index count, const Task& body);
  void wait_for_workers();
  // Cancels the tasks not yet begun and keeps the first error. Does nothing if `error` is null.
  void fail_with(const std::exception_ptr& error);
  void take_tasks(int thread);
  void leave_round();
  void serve(int thread);

  int size_;
  std::function<void()> poll_;
  std::vector<std::thread> threads_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::condition_variable idle_;
  const Task* body_ = nullptr;
  Index count_ = 0;
  std::atomic<Index> next_{0};
  std::atomic<Index> round_{0};
  std::atomic<int> busy_{0};
  bool open_ = false;
  bool closing_ = false;
  std::exception_ptr error_;
};

}  // namespace scamrce::detail
