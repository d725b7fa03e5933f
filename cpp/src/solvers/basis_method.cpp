#include "solvers/basis_method.hpp"

#include <cmath>

namespace scamrce::detail {

std::unique_ptr<Method> BasisMethod::clone() const {
  auto other = std::make_unique<BasisMethod>(design_, bases_, make_);
  other->basis_ = basis_;
  other->method_ = method_ ? method_->clone() : nullptr;
  other->last_ = last_;
  return other;
}

Outcome BasisMethod::solve(const Penalty& penalty, FitContext& context) {
  const FreeBasis* basis =
      (penalty.lambda().gamma > 0 ? bases_.penalised : bases_.unpenalised).get();
  if (!method_ || basis != basis_) {
    // Coefficients that only the other basis could hold are no start.
    if (basis_ != nullptr) last_.reset();
    basis_ = basis;
    method_ = make_(basis != nullptr ? basis->design() : design_, context.pool());
    if (last_ && basis != nullptr) last_->links = basis->to_basis(last_->links);
    if (last_) method_->start_from(*last_, context.pool());
  }
  Outcome outcome =
      basis != nullptr ? solve_in_basis(penalty, context) : method_->solve(penalty, context);
  last_ = outcome.estimate;
  return outcome;
}

// If only the allowance keeps the gap above tol, the solver goes on to make room for it.
Outcome BasisMethod::solve_in_basis(const Penalty& penalty, FitContext& context) {
  constexpr double kShareOfRoom = 0.1;  // The allowance also grows with the solver's own gap.
  const double q = real(design_.q());
  const double tol = context.tol();
  for (;;) {
    Outcome outcome = method_->solve(basis_->in_basis(penalty), context);
    outcome.estimate.links = basis_->from_basis(outcome.estimate.links);
    if (std::isnan(outcome.gap)) return outcome;
    const auto allowance = [&](double gap) {
      return basis_->allowance(outcome.estimate, q * gap, context.pool()) / q;
    };
    const double charged = allowance(outcome.gap);
    outcome.gap += charged;
    if (outcome.gap <= tol) {
      outcome.status = Status::Converged;
    } else if (outcome.status == Status::Converged) {
      const double room = context.tol() == tol ? tol - allowance(0) : 0;
      if (room > 0 && !context.limit()) {
        context.set_tol(kShareOfRoom * room);
        continue;
      }
      outcome.status = room > 0 ? context.limit().value_or(Status::Stalled) : Status::Stalled;
    }
    for (Iteration& row : context.trace) row.gap += charged;
    context.set_tol(tol);
    return outcome;
  }
}

}  // namespace scamrce::detail
