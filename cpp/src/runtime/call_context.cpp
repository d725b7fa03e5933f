#include "runtime/call_context.hpp"

#include "runtime/capture.hpp"
#include "scamrce/errors.hpp"

namespace scamrce::detail {

void CallContext::poll() {
  constexpr double kHeartbeat = 0.02;
  if (options_.callback && std::this_thread::get_id() == caller_ && !abandoned_ &&
      seconds() >= last_heartbeat_ + kHeartbeat) {
    Progress progress;
    progress.heartbeat = true;
    if (!call(progress)) abandon();
    last_heartbeat_ = seconds();
  }
  if (abandoned_) throw Interrupted();
}

void CallContext::report(Index fit, Index iteration, const Iteration& latest,
                         double estimated_gap) {
  if (options_.callback && !call({false, 0, 0, fit, iteration, latest, estimated_gap}))
    stopping_ = true;
}

bool CallContext::call(Progress progress) {
  const std::lock_guard<std::mutex> lock(callback_mutex_);
  progress.finished_fits = finished_fits_;
  progress.total_fits = total_fits_;
  try {
    return options_.callback(progress);
  } catch (...) {
    if (thread_is_ending()) abandon();  // The others must not wait for this thread's work.
    throw;
  }
}

std::optional<Status> CallContext::stop() const {
  if (stopping_ || abandoned_) return Status::Interrupted;
  if (seconds() >= options_.time_limit) return Status::TimeLimit;
  return std::nullopt;
}

}  // namespace scamrce::detail
