// One call into the core, made without the GIL. What Python raises during it stops it.
#pragma once

#include <chrono>
#include <cmath>
#include <optional>

#include "gil.hpp"
#include "records.hpp"
#include "settings.hpp"

namespace scamrce::bindings {

class Call {
 public:
  explicit Call(const BoundOptions& bound)
      : options(static_cast<const Options&>(bound)),
        on_heartbeat_(bound.on_heartbeat),
        on_iteration_(bound.on_iteration) {
    options.gamma_weights = view_of(bound.gamma_array);
    options.omega_weights = view_of(bound.omega_array);
    options.sparse_gamma_weights = keep(bound.sparse_gamma, sparse_gamma_);
    options.sparse_omega_weights = keep(bound.sparse_omega, sparse_omega_);
    if (!bound.start_record.is_none()) options.start = &start_.emplace(fit_of(bound.start_record));
    options.callback = [this](const Progress& progress) { return report(progress); };
  }
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;
  ~Call() = default;

  // For work that has no partial result.
  template <class Work>
  auto complete(Work work) {
    try {
      auto result = [&] {
        const WithoutGil released;
        return work();
      }();
      if (!error) return result;
    } catch (const Interrupted&) {
      if (!error) throw;
    }
    error.value().restore();  // NOLINT(bugprone-unchecked-optional-access)
    throw py::error_already_set();
  }

  Options options;
  std::optional<py::error_already_set> error;

 private:
  using Clock = std::chrono::steady_clock;
  // Taking the GIL can mean waiting for another thread's whole time slice.
  static constexpr std::chrono::milliseconds kBetweenHeartbeats{70};

  // None gives an empty view.
  static SparseView keep(const py::object& weights, SparseMatrix& copy) {
    if (weights.is_none()) return {};
    const py::tuple columns = weights.attr("columns");
    copy = sparse_of(columns, weights.attr("rows").cast<Index>());
    return copy.view();
  }

  bool report(const Progress& progress) {
    if (error) return false;
    if (!progress.heartbeat) last_iteration_ = progress;
    if (progress.heartbeat ? Clock::now() < next_heartbeat_ : on_iteration_.is_none()) return true;
    const WithGil held;
    try {
      if (!progress.heartbeat)
        return call_python(on_iteration_, progress.fit, progress.iteration,
                           fields_of(progress.latest))
            .cast<bool>();
      send_heartbeat(progress.finished_fits);
      return true;
    } catch (const py::error_already_set& raised) {
      error = raised;
      return false;
    }
  }

  void send_heartbeat(Index finished_fits) {
    next_heartbeat_ = Clock::now() + kBetweenHeartbeats;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (last_iteration_.finished_fits != finished_fits) last_iteration_ = {};  // That fit is over.
    if (on_heartbeat_.is_none()) return;
    const double proven = last_iteration_.latest.gap;
    call_python(on_heartbeat_, finished_fits, last_iteration_.iteration,
                std::isnan(proven) ? last_iteration_.estimated_gap : proven);
  }

  py::object on_heartbeat_, on_iteration_;
  SparseMatrix sparse_gamma_, sparse_omega_;
  std::optional<Fit> start_;
  Progress last_iteration_;
  Clock::time_point next_heartbeat_;
};

}  // namespace scamrce::bindings
