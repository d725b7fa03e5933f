#include "runtime/thread_pool.hpp"

#include <chrono>
#include <system_error>
#include <utility>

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
  take_tasks(0);
  spin_until([this] { return busy_ == 0; });

  std::unique_lock<std::mutex> lock(mutex_);
  open_ = false;
  // Only the calling thread may see an interrupt, so it keeps polling while it waits.
  while (!idle_.wait_for(lock, std::chrono::milliseconds(10), [this] { return busy_ == 0; })) {
    lock.unlock();
    std::exception_ptr error;
    try {
      poll();
    } catch (...) {
      error = std::current_exception();
    }
    lock.lock();
    if (!error_) error_ = error;
  }
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
}

void ThreadPool::take_tasks(int thread) {
  try {
    for (Index task = next_++; task < count_; task = next_++) {
      poll();
      (*body_)(task, thread);
    }
  } catch (...) {
    const std::lock_guard<std::mutex> lock(mutex_);
    next_ = count_;
    if (!error_) error_ = std::current_exception();
  }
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
    take_tasks(thread);
    lock.lock();
    if (--busy_ == 0) idle_.notify_one();
  }
}

}  // namespace scamrce::detail
