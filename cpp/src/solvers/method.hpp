// What a call asks of a solver, and what it gives the solver in return.
#pragma once

#include <memory>
#include <optional>

#include "model/estimate.hpp"
#include "model/penalty.hpp"
#include "runtime/call_context.hpp"

namespace scamrce::detail {

// One fit's limits, iteration count and trace.
class FitContext {
 public:
  FitContext(CallContext& call, ThreadPool& pool, Index fit, Index max_iter)
      : call_(&call),
        pool_(&pool),
        fit_(fit),
        max_iter_(max_iter),
        tol_(call.options().tol),
        began_(call.seconds()) {}

  // For a solve within this one: it shares the clock, but counts apart and reports nothing.
  FitContext inner(ThreadPool& pool, double tol, Index max_iter) const {
    FitContext context(*call_, pool, -1, max_iter);
    context.tol_ = tol;
    return context;
  }

  ThreadPool& pool() const { return *pool_; }
  double tol() const { return tol_; }
  void set_tol(double tol) { tol_ = tol; }
  // Whether every row is wanted in full. It may add observation, and must never steer the solver.
  bool tracing() const { return fit_ >= 0 && call_->options().trace; }
  Index iterations() const { return iterations_; }
  Index iterations_left() const { return max_iter_ - iterations_; }
  double seconds() const { return call_->seconds() - began_; }
  double seconds_left() const { return call_->options().time_limit - call_->seconds(); }
  bool out_of_time() const { return call_->stop().has_value(); }

  // Why the fit must end after `more` further iterations, if it must.
  std::optional<Status> limit(Index more = 0) const {
    if (const auto status = call_->stop()) return status;
    if (iterations_ + more >= max_iter_) return Status::IterationLimit;
    return std::nullopt;
  }

  // Ends an iteration. The objective is on the working scale.
  void record(Iteration latest, double estimated_gap = Iteration::kNone) {
    ++iterations_;
    if (fit_ < 0) return;
    latest.seconds = seconds();
    if (tracing()) trace.push_back(latest);
    call_->report(fit_, iterations_, latest, estimated_gap);
  }

  std::vector<Iteration> trace;

 private:
  CallContext* call_;
  ThreadPool* pool_;
  Index fit_, max_iter_;
  Index iterations_ = 0;
  double tol_, began_;
};

struct Outcome {
  Estimate estimate;
  double objective = 0;  // On the unit scale.
  double gap = Iteration::kNone;
  double stationarity = Iteration::kNone;
  Status status = Status::Converged;
};

// A solver with its warm start. It begins at the null model, and each solve starts from the last.
class Method {
 public:
  virtual ~Method() = default;
  // For a branch of the path. The copy shares nothing that changes.
  virtual std::unique_ptr<Method> clone() const = 0;
  virtual void start_from(const Estimate& start, ThreadPool& pool) = 0;
  virtual Outcome solve(const Penalty& penalty, FitContext& context) = 0;
};

// Working storage within a copyable object: made on first use, and left out of copies.
template <class Storage>
class Scratch {
 public:
  Scratch() = default;
  Scratch(const Scratch& /*other*/) {}
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() = default;

  template <class... Arguments>
  Storage& get(Arguments&&... arguments) {
    if (!storage_) storage_ = std::make_unique<Storage>(std::forward<Arguments>(arguments)...);
    return *storage_;
  }

 private:
  std::unique_ptr<Storage> storage_;
};

}  // namespace scamrce::detail
