#include "path/driver.hpp"

#include <algorithm>
#include <condition_variable>
#include <iterator>

#include "runtime/capture.hpp"
#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {

class Driver {
 public:
  Driver(const Plan& plan, std::unique_ptr<Method> method, CallContext& call,
         const SolveFit& solve_fit)
      : plan_(plan), call_(call), solve_fit_(solve_fit) {
    ready_.push_back({plan.starts[0].fit, std::move(method)});
  }

  void run(bool one_at_a_time, ThreadPool& pool) {
    try {
      if (one_at_a_time)
        take_branches(pool, kInfinity);
      else
        share_branches(pool);
    } catch (const Interrupted&) {  // NOLINT(bugprone-empty-catch): the statuses report it.
    }
    if (error_) std::rethrow_exception(error_);
  }

 private:
  struct Branch {
    Index first;
    std::unique_ptr<Method> method;
  };

  void share_branches(ThreadPool& pool) {
    constexpr double kSecondsAlone = 1e-3;  // Shorter work is over before a thread has started.
    ThreadPool alone = call_.pool(1);
    take_branches(alone, kSecondsAlone);
    if (ready_.empty()) return;
    pool.for_each(std::min<Index>(pool.size(), plan_.leaves), kInfinity, [&](Index, int) {
      ThreadPool own = call_.pool(1);
      take_branches(own, kInfinity);
    });
  }

  // Solves fits until none is left, or until the call is `pause_at` seconds old.
  void take_branches(ThreadPool& pool, double pause_at) {
    std::unique_lock<std::mutex> lock(mutex_);
    while ((!ready_.empty() || running_ > 0) && !call_.stop() && call_.seconds() < pause_at) {
      if (ready_.empty()) {
        changed_.wait_for(lock, std::chrono::milliseconds(10));
        lock.unlock();
        pool.poll();
        lock.lock();
        continue;
      }
      Branch branch = std::move(ready_.back());
      ready_.pop_back();
      ++running_;
      lock.unlock();
      std::vector<Branch> next = solve_one(std::move(branch), pool);
      lock.lock();
      --running_;
      std::move(next.begin(), next.end(), std::back_inserter(ready_));
      if (ready_.size() != 1) changed_.notify_all();
    }
  }

  // Returns the branches that start from this one's first fit.
  std::vector<Branch> solve_one(Branch branch, ThreadPool& pool) {
    std::vector<Branch> next;
    const std::exception_ptr error = capture([&] {
      try {
        solve_fit_(branch.first, *branch.method, pool);
      } catch (const Interrupted&) {
        call_.abandon();
        return;
      }
      call_.finish_fit();
      const std::vector<Index>& children = plan_.children[branch.first];
      for (const Index child : children)
        next.push_back({child, child == children.back() ? nullptr : branch.method->clone()});
      if (!next.empty()) next.back().method = std::move(branch.method);
    });
    if (!error) return next;
    // Kept here, because the other threads are about to throw Interrupted.
    const std::lock_guard<std::mutex> lock(mutex_);
    if (!error_) error_ = error;
    call_.abandon();
    return {};
  }

  const Plan& plan_;
  CallContext& call_;
  const SolveFit& solve_fit_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Branch> ready_;
  Index running_ = 0;
  std::exception_ptr error_;
};

}  // namespace

void walk_path(const Plan& plan, const Design& design, std::unique_ptr<Method> method,
               CallContext& call, ThreadPool& pool, const SolveFit& solve_fit) {
  // With more moments than this, one fit can use all the threads, and copies of it are costly.
  constexpr Index kLargeDesign = 2'000'000;
  const bool large = design.wide() || design.few_rows() || design.stack().size() > kLargeDesign;
  Driver(plan, std::move(method), call, solve_fit)
      .run(large || plan.leaves == 1 || pool.size() == 1, pool);
}

}  // namespace scamrce::detail
