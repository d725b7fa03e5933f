#include "runtime/thread_pool.hpp"

#include <chrono>
#include <system_error>
#include <utility>

#include "runtime/capture.hpp"
#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {

// Waking a sleeping thread costs as much as many tasks do, so a wait first spins for a while.
template <class Ready>
void spin_until(Ready ready) {
  const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(2);
  while (!ready() && std::chrono::steady_clock::now() < end) std::this_thread::yield();
}

}  // namespace

ThreadPool::~ThreadPool() {
  if (threads_.empty()) return;
  {
    const std::lock_guard<std::mutex> lock(mutex_);
    closing_ = true;
    ++round_;
  }
  wake_.notify_all();
  for (auto& thread : threads_) thread.join();
}

void ThreadPool::run(Index count, const Task& body) {
  {
    const std::lock_guard<std::mutex> lock(mutex_);
    body_ = &body;
    count_ = count;
    next_ = 0;
    open_ = true;
    ++round_;
  }
  wake_.notify_all();
  try {
    for (auto thread = static_cast<int>(threads_.size()) + 1; thread < size_ && thread < count;
         ++thread)
      threads_.emplace_back(&ThreadPool::serve, this, thread);
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads will do.
  }
  try {
    take_tasks(0);
    wait_for_workers();
  } catch (...) {
    // This thread is ending, and the workers must first leave `body`, which is on its stack.
    next_ = count_;
    std::unique_lock<std::mutex> lock(mutex_);
    open_ = false;
    idle_.wait(lock, [this] { return busy_ == 0; });
    throw;
  }
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
}

void ThreadPool::wait_for_workers() {
  spin_until([this] { return busy_ == 0; });
  std::unique_lock<std::mutex> lock(mutex_);
  open_ = false;
  // Only the calling thread may see an interrupt, so it keeps polling while it waits.
  while (!idle_.wait_for(lock, std::chrono::milliseconds(10), [this] { return busy_ == 0; })) {
    lock.unlock();
    fail_with(capture([this] { poll(); }));
    lock.lock();
  }
}

void ThreadPool::fail_with(const std::exception_ptr& error) {
  if (!error) return;
  const std::lock_guard<std::mutex> lock(mutex_);
  next_ = count_;
  if (!error_) error_ = error;
}

void ThreadPool::take_tasks(int thread) {
  fail_with(capture([&] {
    for (Index task = next_++; task < count_; task = next_++) {
      poll();
      (*body_)(task, thread);
    }
  }));
}

void ThreadPool::leave_round() {
  const std::lock_guard<std::mutex> lock(mutex_);
  if (--busy_ == 0) idle_.notify_one();
}

void ThreadPool::serve(int thread) {
  for (Index seen = 0;;) {
    spin_until([&] { return round_ != seen; });
    std::unique_lock<std::mutex> lock(mutex_);
    wake_.wait(lock, [&] { return round_ != seen; });
    if (closing_) return;
    seen = round_;
    if (!open_) continue;
    ++busy_;
    lock.unlock();
    try {
      take_tasks(thread);
    } catch (...) {
      // This thread is ending with its task unfinished.
      fail_with(std::make_exception_ptr(Interrupted()));
      leave_round();
      throw;
    }
    leave_round();
  }
}

}  // namespace scamrce::detail
