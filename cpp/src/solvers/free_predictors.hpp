// Unpenalised predictors that are nearly collinear need enormous coefficients, which moments cannot
// resolve. Only their span matters, so a solver is given an orthonormal basis of it instead.
#pragma once

#include <functional>

#include "solvers/method.hpp"

namespace scamrce::detail {

class FreeBasis {
 public:
  // Null unless the predictors that are free for every response are nearly collinear.
  static std::shared_ptr<const FreeBasis> find(const Design& design, const Penalty& penalty,
                                               ThreadPool& pool);

  // The design with the basis in those predictors' places.
  const Design& design() const { return *design_; }
  SparseMatrix to_basis(const SparseMatrix& links) const { return mix(links, coordinates_); }
  SparseMatrix from_basis(const SparseMatrix& links) const { return mix(links, combinations_); }
  // What the rounding of X may change the objective by, at an estimate in X's own predictors.
  double rounding(const Estimate& estimate) const;

 private:
  bool orthonormalize(Mat& columns, ThreadPool& pool);
  SparseMatrix mix(const SparseMatrix& links, const Mat& by) const;

  Indices predictors_;
  Vec errors_;                      // Of each predictor's values, relative to its spread.
  Mat coordinates_, combinations_;  // X = Q coordinates, and Q = X combinations.
  std::unique_ptr<const Design> design_;
};

// Solves in a basis, and answers in the predictors. A zero penalty on the links frees more of them,
// so it has a basis of its own.
class BasisMethod final : public Method {
 public:
  using Maker = std::function<std::unique_ptr<Method>(const Design&, ThreadPool&)>;
  // Either may be null, for the design as it is.
  struct Bases {
    std::shared_ptr<const FreeBasis> penalised, unpenalised;
  };

  BasisMethod(const Design& design, Bases bases, Maker make)
      : design_(design), bases_(std::move(bases)), make_(std::move(make)) {}

  std::unique_ptr<Method> clone() const override;
  void start_from(const Estimate& start, ThreadPool& /*pool*/) override { last_ = start; }
  Outcome solve(const Penalty& penalty, FitContext& context) override;

 private:
  const Design& design_;
  Bases bases_;
  Maker make_;
  const FreeBasis* basis_ = nullptr;  // The one that `method_` works in.
  std::unique_ptr<Method> method_;
  std::optional<Estimate> last_;
};

}  // namespace scamrce::detail
