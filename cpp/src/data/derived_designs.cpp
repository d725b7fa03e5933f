// Designs that are made from another, and keep its scales.
#include "data/design.hpp"
#include "linalg/large_matrix.hpp"
#include "linalg/product.hpp"
#include "runtime/memory.hpp"

namespace scamrce::detail {

Design::Design(const Design& base, ThreadPool& pool)
    : x_(base.x_),
      y_(base.y_),
      data_rows_(base.data_rows_),
      degrees_of_freedom_(base.degrees_of_freedom_),
      wide_x_(base.wide_x_),
      sqrt_shares_(base.sqrt_shares_),
      replaced_(base.replaced_),
      replacements_(base.replacements_) {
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
    : x_(base.x_),
      y_(base.y_),
      data_rows_(base.data_rows_),
      degrees_of_freedom_(base.degrees_of_freedom_),
      wide_x_(base.wide_x_),
      sqrt_shares_(base.sqrt_shares_),
      few_rows_(base.few_rows_),
      response_rows_(base.response_rows_) {
  require_memory(real(2 * base.stack_.size() + base.exact_rows_.size()),
                 "Separating the unpenalised predictors", "Drop or penalise some.");
  if (wide()) {
    stack_ = base.stack_;
    replaced_ = std::move(predictors);
    replacements_ = std::move(columns);
    return;
  }
  Mat rows = base.compressed_ ? base.exact_rows_ : Mat(base.stack_.topRows(data_rows_));
  for (Index k = 0; k < columns.cols(); ++k) rows.col(predictors[k]) = columns.col(k);
  if (few_rows_)
    stack_ = std::move(rows);
  else
    store_predictor_moments(rows, base.stack_.bottomRows(p() + q()), pool);
}

// `joint` arrives with Syy, and gets the rest from the rows [Rx Ry].
void Design::store_predictor_moments(const ConstMatRef& rows, Mat joint, ThreadPool& pool) {
  const Index stored = stored_predictors();
  if (stored > 0) {
    set_product(joint.leftCols(stored), rows.transpose(), rows.leftCols(stored), pool);
    mirror_lower(joint);
  }
  joint.diagonal().setOnes();
  if (!wide() && stored < sqrt_shares_.size()) return store_compressed(std::move(joint), pool);
  resize_large(stack_, data_rows_ + joint.rows(), joint.cols());
  stack_ << rows, joint;
}

Mat Design::exact_predictors(const Indices& predictors) const {
  if (compressed_ && exact_rows_.size() == 0) return {};
  if (compressed_) return exact_rows_(Eigen::seqN(0, exact_rows_.rows()), predictors);
  Mat columns(data_rows_, size_of(predictors));
  for (Index k = 0; k < columns.cols(); ++k) read_predictors(predictors[k], columns.col(k));
  return columns;
}

}  // namespace scamrce::detail
