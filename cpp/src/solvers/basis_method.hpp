// Solves in a basis of the free predictors, and answers in the predictors themselves.
#pragma once

#include <functional>

#include "solvers/free_predictors.hpp"

namespace scamrce::detail {

class BasisMethod final : public Method {
 public:
  using Maker = std::function<std::unique_ptr<Method>(const Design&, ThreadPool&)>;
  // A zero penalty on the links frees more of them, so it has a basis of its own. Either may be
  // null, for the design as it is.
  struct Bases {
    std::shared_ptr<const FreeBasis> penalised, unpenalised;
  };

  BasisMethod(const Design& design, Bases bases, Maker make)
      : design_(design), bases_(std::move(bases)), make_(std::move(make)) {}

  std::unique_ptr<Method> clone() const override;
  void start_from(const Estimate& start, ThreadPool& /*pool*/) override { last_ = start; }
  Outcome solve(const Penalty& penalty, FitContext& context) override;

 private:
  Outcome solve_in_basis(const Penalty& penalty, FitContext& context);

  const Design& design_;
  Bases bases_;
  Maker make_;
  const FreeBasis* basis_ = nullptr;  // The one that `method_` works in.
  std::unique_ptr<Method> method_;
  std::optional<Estimate> last_;
};

}  // namespace scamrce::detail
