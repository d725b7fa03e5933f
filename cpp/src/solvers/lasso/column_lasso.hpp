// An exact lasso by a warm active-set method: min b'Wb / 2 - s'b + sum bound_i |b_i|, for W with
// a diagonal of about one. At the optimum w = Wb lies in the box |w - s| <= bound, and on its faces
// where b is not zero.
#pragma once

#include "linalg/support_factor.hpp"
#include "linalg/types.hpp"

namespace scamrce::detail {

// A sparse coefficient vector. For a response regressed on all other variables, `precision` is
// the reciprocal of the residual variance, and [gamma; -omega] has the column precision * value.
struct Column {
  Indices index;
  std::vector<double> value;
  double precision = 1;
};

// Indices below `links` are predictors, and the rest responses.
struct Box {
  double* centre;
  double* bound;  // Infinite for an index to leave out.
  Index links;
  Index size;
};

// The matrix W, however it is stored.
class LassoSystem {
 public:
  virtual ~LassoSystem() = default;
  virtual bool factor(const Indices& support, PivotRule rule, SupportFactor& into) = 0;
  virtual void multiply(const Indices& support, const double* values, double* out) = 0;
};

class StoredSystem final : public LassoSystem {
 public:
  StoredSystem(const double* matrix, Index ld, Index size)
      : matrix_(matrix), ld_(ld), size_(size) {}
  bool factor(const Indices& support, PivotRule rule, SupportFactor& into) override;
  void multiply(const Indices& support, const double* values, double* out) override;

 private:
  const double* matrix_;
  Index ld_, size_;
};

// How far outside its bound, relatively, an entry of w may be left.
inline constexpr double kBoxTolerance = 1e-10;

// Up to this size, a lasso takes too little time to poll for an interrupt after each.
inline constexpr Index kQuickLasso = 200;

// What is known of w beforehand.
struct Guess {
  const double* fitted = nullptr;
  // Violations may be left if their squares sum to less than this share of the squared step from
  // the guess. In an early sweep, a further round would only chase a moving target.
  double leniency = 0;
};

class ColumnLasso {
 public:
  // Improves `column` to the optimum and sets fitted = Wb.
  // False, leaving `column` alone, if W is not positive semidefinite.
  bool solve(LassoSystem& system, const Box& box, Guess guess, Column& column, double* fitted);
  // The same for a whole matrix W, and b as a dense vector.
  bool solve(const Mat& w, const Box& box, Vec& values);
  // Floating-point operations since the last call of this function, roughly.
  double take_work() { return std::exchange(work_, 0); }
  // Whether any violation has been left since the last call of this function.
  bool take_looseness() { return std::exchange(loose_, false); }

 private:
  bool iterate(LassoSystem& system, const Box& box, Guess guess, bool careful, double* fitted);
  bool has_redundant_free_entry(const Box& box) const;
  void load(const Box& box, const Column& column);
  void truncate(Index size);
  bool drop_wrong_signs(const Box& box, bool all_at_once);
  bool add_violators(const Box& box, const double* fitted, double response_stretch, Index most,
                     double negligible = 0);
  void store(Column& column);

  Indices support_;
  std::vector<double> sign_, value_;  // A sign-consistent point on the support.
  std::vector<double> solution_;
  std::vector<double> open_bound_;  // The box's bound, but infinite on the support.
  Indices violators_;
  Indices leaving_;  // Positions in the support.
  std::vector<std::pair<double, std::int32_t>> ranked_;
  SupportFactor factor_;
  Column sparse_values_;
  Vec fitted_;
  double work_ = 0;
  bool loose_ = false;
};

}  // namespace scamrce::detail
