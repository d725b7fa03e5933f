#include "scamrce/solve.hpp"

#include <algorithm>
#include <cmath>

#include "api/checks.hpp"
#include "api/convex.hpp"
#include "api/raw_scale.hpp"
#include "path/driver.hpp"
#include "scamrce/errors.hpp"
#include "solvers/basis_method.hpp"
#include "solvers/classical/classical.hpp"

namespace scamrce {
namespace detail {
namespace {

bool is_classical(const Options& options) {
  return std::holds_alternative<Classical>(options.solver);
}

std::unique_ptr<Formulation> formulate(const Design& design, const Options& options) {
  if (is_classical(options)) return std::make_unique<ClassicalFormulation>(design, options);
  return std::make_unique<ConvexFormulation>(design, options);
}

std::unique_ptr<Formulation> check_and_formulate(const Design& design, const Options& options) {
  check_options(options, design);
  return formulate(design, options);
}

// One call of solve_path.
class PathCall {
 public:
  PathCall(const Design& design, const std::vector<Penalties>& penalties, const Options& options)
      : design_(design),
        penalties_(penalties),
        options_(options),
        formulation_(check_and_formulate(design, options)),
        link_scales_(formulation_->link_scales()),
        call_(options, size_of(penalties)),
        fits_(penalties.size()) {
    check_penalties(penalties, formulation_->link_penalty_name());
    for (const Penalties& pair : penalties) check_diagonal(formulation_->penalty(pair));
  }

  std::vector<Fit> run() {
    std::optional<Status> status;
    try {
      if (!penalties_.empty()) solve_all();
      status = call_.stop();
    } catch (const Interrupted&) {
      status = Status::Interrupted;
    } catch (const TooLarge&) {
      if (std::none_of(fits_.begin(), fits_.end(), is_filled)) throw;
      status = Status::MemoryLimit;
    }
    for (Index k = 0; k < size_of(fits_); ++k)
      if (!is_filled(fits_[k])) fill_unreached(k, status.value_or(Status::Interrupted));
    return std::move(fits_);
  }

 private:
  static bool is_filled(const Fit& fit) { return fit.omega.cols > 0; }

  std::unique_ptr<Method> make_method(ThreadPool& pool) const {
    const auto basis_for = [&](bool penalised) -> std::shared_ptr<const FreeBasis> {
      const auto pair = std::find_if(penalties_.begin(), penalties_.end(), [&](Penalties lambda) {
        return (lambda.gamma > 0) == penalised;
      });
      if (pair == penalties_.end()) return nullptr;
      return FreeBasis::find(design_, formulation_->penalty(*pair), pool);
    };
    const BasisMethod::Bases bases{basis_for(true), basis_for(false)};
    if (!bases.penalised && !bases.unpenalised) return formulation_->make_method(pool);
    return std::make_unique<BasisMethod>(design_, bases,
                                         [this](const Design& design, ThreadPool& threads) {
                                           return formulate(design, options_)->make_method(threads);
                                         });
  }

  void solve_all() {
    ThreadPool pool = call_.pool(options_.threads);
    auto first = make_method(pool);
    if (options_.start != nullptr) {
      Estimate start = read_start(*options_.start, design_, is_classical(options_), pool);
      first->start_from(to_unit_scale(std::move(start), design_, link_scales_), pool);
    }
    walk_path(
        Plan(penalties_, design_.p(), design_.q()), design_, std::move(first), call_, pool,
        [this](Index k, Method& method, ThreadPool& threads) { solve_fit(k, method, threads); });
  }

  void solve_fit(Index k, Method& method, ThreadPool& pool) {
    FitContext context(
        call_, pool, k,
        options_.max_iter > 0 ? options_.max_iter : formulation_->default_max_iter());
    const Penalty penalty = formulation_->penalty(penalties_[k]);
    store(k, penalty, method.solve(penalty, context));
    fits_[k].iterations = context.iterations();
    fits_[k].trace = std::move(context.trace);
    fits_[k].seconds = context.seconds();
  }

  void fill_unreached(Index k, Status status) {
    const Penalty penalty = formulation_->penalty(penalties_[k]);
    Outcome outcome = formulation_->null_outcome(penalty);
    outcome.status = status;
    store(k, penalty, std::move(outcome));
  }

  void store(Index k, const Penalty& penalty, Outcome outcome) {
    Fit& fit = fits_[k];
    fit.loss = outcome.objective - formulation_->penalty_value(penalty, outcome.estimate) +
               2 * design_.y().spread.array().log().sum();
    to_raw_scale(std::move(outcome.estimate), design_, link_scales_, fit);
    fit.classical = is_classical(options_);
    fit.penalties = penalties_[k];
    fit.objective = outcome.objective + design_.objective_offset();
    fit.gap = outcome.gap;
    fit.stationarity = outcome.stationarity;
    fit.status = outcome.status;
  }

  const Design& design_;
  const std::vector<Penalties>& penalties_;
  const Options& options_;
  std::unique_ptr<Formulation> formulation_;
  Vec link_scales_;
  CallContext call_;
  std::vector<Fit> fits_;
};

}  // namespace
}  // namespace detail

Penalties null_penalties(const Problem& problem, const Options& options) {
  const auto formulation = detail::check_and_formulate(problem.design(), options);
  detail::CallContext call(options);
  detail::ThreadPool pool = call.pool(options.threads);
  const detail::FitContext context(call, pool, -1, 0);
  const detail::Penalty unit = formulation->penalty({1, 1});
  const auto basis = detail::FreeBasis::find(problem.design(), unit, pool);
  if (!basis) return formulation->null_penalties(unit, context);
  return detail::formulate(basis->design(), options)
      ->null_penalties(basis->in_basis(unit), context);
}

std::vector<Fit> solve_path(const Problem& problem, const std::vector<Penalties>& penalties,
                            const Options& options) {
  return detail::PathCall(problem.design(), penalties, options).run();
}

Fit solve(const Problem& problem, Penalties penalties, const Options& options) {
  return std::move(solve_path(problem, {penalties}, options)[0]);
}

std::vector<WarmStart> warm_start_order(const Problem& problem,
                                        const std::vector<Penalties>& penalties) {
  detail::check_penalties(penalties, "lambda_gamma");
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
