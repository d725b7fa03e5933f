#include "solvers/proximal/primal_method.hpp"

#include <cmath>

#include "runtime/memory.hpp"
#include "solvers/stall_detector.hpp"

namespace scamrce::detail {
namespace {

SecondMoments scaled_moments(const Design& design, const Vec& x_scale, const Vec& y_scale,
                             ThreadPool& pool) {
  const Vec x = x_scale.cwiseInverse();
  const Vec y = y_scale.cwiseInverse();
  SecondMoments moments;
  moments.xy = x.asDiagonal() * design.sxy(pool) * y.asDiagonal();
  moments.yy = design.syy().cwiseProduct(y * y.transpose());
  if (design.wide()) {
    moments.xx_product = [&design, x](const ConstMatRef& m, MatRef out, ThreadPool& threads) {
      const Mat explained = design.x_times(x.asDiagonal() * m, threads);
      out = x.asDiagonal() * design.x_transposed_times(explained, threads);
    };
  } else {
    const Indices all = indices_below(design.p());
    moments.xx = x.asDiagonal() * design.sxx(all, pool) * x.asDiagonal();
  }
  return moments;
}

}  // namespace

PrimalMethod::PrimalMethod(const Design& design, bool rescale, int prox_max_iter, double prox_tol)
    : design_(design),
      row_scale_(Vec::Ones(design.p() + design.q())),
      prox_max_iter_(prox_max_iter),
      prox_tol_(prox_tol),
      dual_(design, {}) {
  require_memory(24 * real(row_scale_.size()) * real(design.q()), "A proximal solver",
                 "Use the default solver.");
  if (!rescale) row_scale_ << design.x().factor, design.y().factor;
  column_scale_ = row_scale_.tail(design.q());
  xi_.setZero(row_scale_.size(), design.q());
  xi_.bottomRows(design.q()).diagonal() = column_scale_.cwiseAbs2();
}

void PrimalMethod::start_from(const Estimate& start, ThreadPool& /*pool*/) {
  xi_.topRows(design_.p()) = expand(start.links);
  xi_.bottomRows(design_.q()) = expand(start.omega);
  xi_.array() *= (row_scale_ * column_scale_.transpose()).array();
}

Estimate PrimalMethod::estimate(const Mat& point) const {
  const Mat unit = point.cwiseQuotient(row_scale_ * column_scale_.transpose());
  return {compress(unit.topRows(design_.p())), compress(unit.bottomRows(design_.q()))};
}

double PrimalMethod::working_norm(const Mat& direction) const {
  const Index p = design_.p();
  const Index q = design_.q();
  double square = 0;
  for (Index j = 0; j < q; ++j) {
    const auto unit = direction.col(j).cwiseQuotient(row_scale_);
    square += std::pow(design_.y().factor[j] / column_scale_[j], 2) *
              (unit.head(p).cwiseProduct(design_.x().factor).squaredNorm() +
               unit.tail(q).cwiseProduct(design_.y().factor).squaredNorm());
  }
  return std::sqrt(square);
}

// On the unit scale. Leaves the loss at `point`.
double PrimalMethod::objective_at(const Mat& point, ThreadPool& pool) {
  if (!loss_->move_to(point, pool)) return kInfinity;
  return loss_->value() + penalty_.value(point) + 2 * column_scale_.array().log().sum();
}

// The loss must be at `point`.
double PrimalMethod::rounding_at(const Mat& point) const {
  return rounding_of(loss_->magnitude(point, row_scale_.head(design_.p())));
}

// Makes the start feasible for this penalty, or replaces it by the null model if that is better.
void PrimalMethod::prepare(const Penalty& penalty, ThreadPool& pool) {
  const Index q = design_.q();
  const Vec squares = column_scale_.cwiseAbs2();
  if (!loss_) {
    loss_.emplace(scaled_moments(design_, row_scale_.head(design_.p()), column_scale_, pool));
    prox_.emplace(penalty.has_floor() ? Vec(penalty.floor().cwiseProduct(squares)) : Vec(),
                  prox_max_iter_, prox_tol_);
  }
  penalty_ = DensePenalty(penalty.stacked().cwiseQuotient(row_scale_ * column_scale_.transpose()));
  const NullModel null = penalty.null_model();
  penalty_.zero_fixed_entries(xi_);
  prox_->make_feasible(xi_.bottomRows(q), pool);
  double objective = objective_at(xi_, pool);
  if (!(objective < null.objective())) {
    xi_.setZero();
    xi_.bottomRows(q).diagonal() = null.precisions.cwiseProduct(squares);
    objective = objective_at(xi_, pool);
  }
  best_ = xi_;
  certificate_ = {objective, -kInfinity, rounding_at(xi_)};
}

void PrimalMethod::improve_bound(const Penalty& penalty, const FitContext& context) {
  Mat multiplier;
  if (prox_->multiplier() != nullptr)
    multiplier = prox_->multiplier()->cwiseProduct(column_scale_ * column_scale_.transpose());
  const double bound = dual_.lower_bound(estimate(best_), penalty,
                                         multiplier.size() > 0 ? &multiplier : nullptr, context);
  certificate_.dual = std::max(certificate_.dual, bound);
}

Outcome PrimalMethod::solve(const Penalty& penalty, FitContext& context) {
  constexpr Index kPatience = 10;  // Bounds are many steps apart, or follow whole Newton steps.
  constexpr double kRoundingFloor = 4;  // A gap within this multiple of rounding cannot close.
  ThreadPool& pool = context.pool();
  const double q = real(design_.q());
  const auto converged = [&] { return certificate_.width() <= context.tol() * q; };
  prepare(penalty, pool);
  begin(context);
  improve_bound(penalty, context);

  std::optional<Status> ending = context.limit();
  Index due = context.iterations() + certificate_interval(0);
  StallDetector stall(kPatience, certificate_.width());
  for (double lowest = certificate_.primal; !ending && !converged();) {
    pool.poll();
    Step latest = step(context);
    double objective = objective_at(proximal_, pool);
    const double rounding = rounding_at(proximal_);
    if (objective <= certificate_.primal + rounding && objective < kInfinity) {
      best_ = proximal_;
      certificate_.primal = objective;
      certificate_.rounding = rounding;
    }
    if (!latest.proximal) objective = objective_at(xi_, pool);

    ending = latest.ending ? latest.ending : context.limit(1);
    if (!converged() && (ending || context.iterations() + 1 >= due)) {
      improve_bound(penalty, context);
      due = context.iterations() + 1 + certificate_interval(context.iterations());
      stall.record(certificate_.width(), objective < lowest - rounding);
      lowest = std::min(lowest, objective);
    }
    const bool only_rounding_left =
        certificate_.width() <= kRoundingFloor * certificate_.rounding &&
        certificate_.rounding > context.tol() * q;
    if (!ending && (objective == kInfinity || stall.stalled() || only_rounding_left))
      ending = Status::Stalled;
    latest.report.objective = objective + design_.objective_offset();
    latest.report.gap = certificate_.width() / q;
    context.record(latest.report);
  }
  xi_ = best_;
  return {estimate(best_), certificate_.primal, certificate_.width() / q, Iteration::kNone,
          converged() ? Status::Converged : ending.value_or(Status::Stalled)};
}

}  // namespace scamrce::detail
