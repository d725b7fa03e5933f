// Designs that are made from another, and keep its scales.
#include <cmath>

#include "data/design.hpp"
#include "linalg/large_matrix.hpp"
#include "linalg/product.hpp"
#include "runtime/memory.hpp"

namespace scamrce::detail {
namespace {

void append(Vec& values, Index size, double value) {
  values.conservativeResizeLike(Vec::Constant(size, value));
}

}  // namespace

Design::Design(const Design& base, Indices replaced, Mat replacements)
    : x_(base.x_),
      y_(base.y_),
      data_rows_(base.data_rows_),
      degrees_of_freedom_(base.degrees_of_freedom_),
      wide_x_(base.wide_x_),
      sqrt_shares_(base.sqrt_shares_),
      semidefinite_(base.semidefinite_),
      extended_(base.extended_),
      replaced_(std::move(replaced)),
      replacements_(std::move(replacements)) {}

Design::Design(const Design& base, ThreadPool& pool)
    : Design(base, base.replaced_, base.replacements_) {
  const Index size = stored_predictors() + q();
  require_memory(real(data_rows_ + size) * real(size) * (p() > 0 ? 2 : 1),
                 "The covariance of the data", "Use fewer responses.");
  Mat joint;
  resize_large(joint, size, size);
  set_gram(joint.bottomRightCorner(q(), q()), base.response_rows(), pool);
  store_predictor_moments(base.stack_, std::move(joint), pool);
}

const Design& Design::with_moments(ThreadPool& pool) const {
  if (!few_rows_) return *this;
  const std::lock_guard<std::mutex> lock(moments_mutex_);
  if (!with_moments_) with_moments_.reset(new Design(*this, pool));
  return *with_moments_;
}

Design::Design(const Design& base, Indices predictors, Mat columns, ThreadPool& pool)
    : Design(base, std::move(predictors), std::move(columns)) {
  few_rows_ = base.few_rows_;
  response_rows_ = base.response_rows_;
  extended_ = !replaced_.empty() && replaced_.back() >= base.p();
  const Index count = extended_ ? replaced_.back() + 1 : base.p();
  append(x_.mean, count, 0);
  append(x_.spread, count, 1);
  append(x_.factor, count, 1);
  const Index size = stored_predictors() + q();
  require_memory(2 * real(data_rows_ + (few_rows_ ? 0 : size)) * real(size),
                 "Separating the unpenalised predictors", "Drop or penalise some.");
  if (wide()) {
    stack_ = base.stack_;
    return;
  }
  const ConstMatRef given = base.exact_rows();
  data_rows_ = round_up(given.rows(), 4);
  Mat rows = Mat::Zero(data_rows_, size);
  rows.topLeftCorner(given.rows(), base.p()) = given.leftCols(base.p());
  rows.topRightCorner(given.rows(), q()) = given.rightCols(q());
  rows(Eigen::seqN(0, given.rows()), replaced_) = replacements_;
  replaced_.clear();
  replacements_.resize(0, 0);
  if (few_rows_) {
    stack_ = std::move(rows);
    return;
  }
  Mat joint;
  resize_large(joint, size, size);
  joint.bottomRightCorner(q(), q()) = base.syy();
  store_predictor_moments(rows, std::move(joint), pool);
}

// `joint` arrives with Syy, and gets the rest from the rows [Rx Ry].
void Design::store_predictor_moments(const ConstMatRef& rows, Mat joint, ThreadPool& pool) {
  const Index stored = stored_predictors();
  if (stored > 0) {
    set_product(joint.leftCols(stored), rows.transpose(), rows.leftCols(stored), pool);
    mirror_lower(joint);
  }
  joint.diagonal().setOnes();
  const bool tall = sqrt_shares_.size() == 0 || stored < sqrt_shares_.size();
  if (!wide() && tall && !extended_) return store_compressed(std::move(joint), pool);
  resize_large(stack_, data_rows_ + joint.rows(), joint.cols());
  stack_ << rows, joint;
}

ConstMatRef Design::exact_rows() const {
  if (exact_rows_.size() > 0) return exact_rows_;
  return stack_.topRows(data_rows_);
}

Mat Design::exact_predictors(const Indices& predictors) const {
  if (!wide()) return exact_rows()(Eigen::seqN(0, exact_rows().rows()), predictors);
  Mat columns(data_rows_, size_of(predictors));
  for (Index k = 0; k < columns.cols(); ++k) read_predictors(predictors[k], columns.col(k));
  return columns;
}

Vec Design::predictor_errors() const {
  const auto spread = x_.spread.array();
  Vec errors = kEpsilon * (spread > 0).select(1 + x_.mean.array().abs() / spread, 1);
  if (exact_rows_.size() == 0 && snapped_by_.size() > 0) errors += snapped_by_;
  return errors;
}

// Each entry has the rounding of its sum, which wanders furthest if the rows were added one by one,
// and that of its scaling and factoring. They are independent, so the norm grows as a root.
double Design::moment_error(Index predictors) const {
  constexpr double kRoundings = 16;
  if (!compressed_ || exact_rows_.size() > 0) return 0;
  return kEpsilon * (kRoundings + std::sqrt(real(degrees_of_freedom_ + 1))) *
         std::sqrt(real(predictors));
}

}  // namespace scamrce::detail
