// The one loop over penalties, for every solver.
//
// A fit depends only on the fits above it in the plan, so the order in which threads take the
// branches cannot change any result.
#include <algorithm>
#include <cmath>
#include <condition_variable>

#include "api/checks.hpp"
#include "api/registry.hpp"
#include "model/floor.hpp"
#include "path/plan.hpp"
#include "scamrce/errors.hpp"
#include "scamrce/solve.hpp"
#include "solvers/classical/alternation.hpp"

namespace scamrce {
namespace detail {
namespace {

class Driver {
 public:
  Driver(const Design& design, const std::vector<Penalties>& penalties, const Options& options)
      : design_(design),
        penalties_(penalties),
        options_(options),
        classical_(std::holds_alternative<Classical>(options.solver)),
        call_(options, size_of(penalties)),
        plan_(penalties, design.p(), design.q()),
        fits_(penalties.size()) {}

  std::vector<Fit> run() {
    try {
      solve_all();
    } catch (const Interrupted&) {  // NOLINT(bugprone-empty-catch): the statuses report it.
    }
    if (error_) std::rethrow_exception(error_);
    for (Index k = 0; k < size_of(fits_); ++k)
      if (fits_[k].omega.cols == 0) fill_unreached(k);
    return std::move(fits_);
  }

 private:
  struct Branch {
    Index first;
    std::unique_ptr<Method> method;
  };

  void solve_all() {
    ThreadPool pool = call_.pool(options_.threads);
    auto method = make_method(design_, options_);
    if (options_.start != nullptr)
      method->start_from(to_unit_scale(*options_.start, design_, classical_, pool), pool);
    ready_.push_back({plan_.starts[0].fit, std::move(method)});

    // Large fits share the threads within each fit, and keep one copy of their matrices.
    const bool large = design_.wide() || design_.stack().size() > 2'000'000;
    if (large || plan_.leaves == 1 || pool.size() == 1) return take_branches(pool, kInfinity);
    // Work that is over before a thread would have started stays on this one.
    ThreadPool alone = call_.pool(1);
    take_branches(alone, 1e-3);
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

  std::vector<Branch> solve_one(Branch branch, ThreadPool& pool) {
    try {
      const Index k = branch.first;
      FitContext context(call_, pool, k, iteration_budget(options_));
      store(k, branch.method->solve(Penalty(design_, options_, penalties_[k]), context));
      fits_[k].iterations = context.iterations();
      fits_[k].trace = std::move(context.trace);
      fits_[k].seconds = context.seconds();
      call_.finish_fit();
      std::vector<Branch> next;
      for (const Index child : plan_.children[k])
        next.push_back(
            {child, child == plan_.children[k].back() ? nullptr : branch.method->clone()});
      if (!next.empty()) next.back().method = std::move(branch.method);
      return next;
    } catch (const Interrupted&) {
      throw;
    } catch (...) {
      // Kept here, because the other threads are about to throw Interrupted.
      const std::lock_guard<std::mutex> lock(mutex_);
      if (!error_) error_ = std::current_exception();
      call_.abandon();
      return {};
    }
  }

  void store(Index k, Outcome outcome) {
    Fit& fit = fits_[k];
    double penalty = Penalty(design_, options_, penalties_[k]).value(outcome.estimate);
    if (classical_)
      penalty +=
          diagonal_penalty(design_, penalties_[k].omega).dot(diagonal_of(outcome.estimate.omega));
    fit.loss = outcome.objective - penalty + 2 * design_.y().spread.array().log().sum();
    to_raw_scale(std::move(outcome.estimate), design_, fit);
    fit.penalties = penalties_[k];
    fit.objective = outcome.objective + design_.objective_offset();
    fit.gap = outcome.gap;
    fit.stationarity = outcome.stationarity;
    fit.status = outcome.status;
  }

  void fill_unreached(Index k) {
    const NullModel null(Penalty(design_, options_, penalties_[k]).floor());
    Outcome outcome{diagonal_estimate(design_.p(), null.precisions), null.objective};
    if (classical_) outcome.objective += diagonal_penalty(design_, penalties_[k].omega).sum();
    (classical_ ? outcome.stationarity : outcome.gap) = kInfinity;
    outcome.estimate.classical = classical_;
    outcome.status = call_.stop().value_or(Status::Interrupted);
    store(k, std::move(outcome));
  }

  const Design& design_;
  const std::vector<Penalties>& penalties_;
  const Options& options_;
  bool classical_;
  CallContext call_;
  Plan plan_;
  std::vector<Fit> fits_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Branch> ready_;
  Index running_ = 0;
  std::exception_ptr error_;
};

}  // namespace
}  // namespace detail

std::vector<Fit> solve_path(const Problem& problem, const std::vector<Penalties>& penalties,
                            const Options& options) {
  detail::check_options(options, problem.design());
  detail::check_penalties(penalties, options);
  if (penalties.empty()) return {};
  return detail::Driver(problem.design(), penalties, options).run();
}

Fit solve(const Problem& problem, Penalties penalties, const Options& options) {
  return std::move(solve_path(problem, {penalties}, options)[0]);
}

std::vector<WarmStart> warm_start_order(const Problem& problem,
                                        const std::vector<Penalties>& penalties) {
  detail::check_penalties(penalties, {});
  return detail::Plan(penalties, problem.predictors(), problem.responses()).starts;
}

std::vector<Penalties> geometric_path(Penalties first, Index count, double ratio) {
  if (count < 1) throw InvalidInput("count", "must be at least 1.");
  if (!(ratio > 0 && ratio <= 1)) throw InvalidInput("ratio", "must be above 0 and at most 1.");
  std::vector<Penalties> path(count);
  for (Index k = 0; k < count; ++k) {
    const double scale = k == 0 ? 1 : std::pow(ratio, detail::real(k) / detail::real(count - 1));
    path[k] = {first.gamma * scale, first.omega * scale};
  }
  return path;
}

}  // namespace scamrce
