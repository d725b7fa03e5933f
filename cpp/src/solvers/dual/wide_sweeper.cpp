#include "solvers/dual/wide_sweeper.hpp"

#include <algorithm>

#include "linalg/columns.hpp"

namespace scamrce::detail {

// W as column j sees it, for the length of one visit.
class WideSweeper::System final : public LassoSystem {
 public:
  System(WideSweeper& sweeper, Index j)
      : s_(sweeper),
        j_(j),
        links_(sweeper.boxes_[j].links),
        data_columns_(sweeper.entries_[j].data_columns),
        known_(sweeper.known_[sweeper.group_[j]]) {
    s_.enrolled_.clear();
    s_.enrolled_columns_.clear();
    s_.slot_of_.assign(data_columns_.size(), -1);
    const Indices& list = s_.candidates_.of(s_.group_[j]);
    for (const auto predictor : known_.predictors) {
      const auto at = std::lower_bound(list.begin(), list.end(), predictor);
      if (at != list.end() && *at == predictor) s_.slot_of_[at - list.begin()] = count();
      s_.enrolled_.push_back(-1);
      s_.enrolled_columns_.push_back(s_.candidates_.column(predictor));
    }
    reserve(0);
    s_.local_.topLeftCorner(count(), count()) = known_.gram;
    inherited_ = count();
  }

  bool factor(const Indices& support, PivotRule rule, SupportFactor& into) override {
    s_.slots_.clear();
    for (const auto i : support) {
      if (s_.slot_of_[i] < 0) enrol(i);
      s_.slots_.push_back(s_.slot_of_[i]);
    }
    return into.factor(s_.local_.data(), s_.local_.rows(), s_.slots_, rule);
  }

  // Also leaves the new column of Z in `z_`.
  void multiply(const Indices& support, const double* values, double* out) override {
    const Index r = s_.data_rows_;
    const Index q = s_.responses();
    s_.link_columns_.clear();
    s_.link_weights_.clear();
    s_.responses_used_.clear();
    s_.response_weights_.clear();
    for (Index k = 0; k < size_of(support); ++k) {
      if (support[k] < links_) {
        s_.link_columns_.push_back(data_columns_[support[k]]);
        s_.link_weights_.push_back(values[k]);
      } else {
        s_.responses_used_.push_back(narrow(support[k] - links_));
        s_.response_weights_.push_back(values[k]);
      }
    }
    combine_columns(s_.link_columns_.data(), r, s_.link_weights_.data(), size_of(s_.link_columns_),
                    s_.z_.data());
    Eigen::Map<Vec> on_responses(out + links_, q);
    if (s_.link_columns_.empty())
      on_responses.setZero();
    else
      dot_columns(data_columns_.data() + links_, r, s_.z_.data(), q, on_responses.data());
    combine_columns(s_.w_.data(), s_.w_.rows(), r + q, s_.responses_used_.data(),
                    s_.response_weights_.data(), size_of(s_.responses_used_), s_.z_.data() + r);
    s_.z_.head(r) += s_.z_.segment(r, r);
    on_responses += s_.z_.segment(2 * r, q);
    dot_columns(data_columns_.data(), r, s_.z_.data(), links_, out);
  }

  void remember(const Column& column, Index most) {
    s_.slots_.clear();
    bool learned = false;
    for (const auto i : column.index)
      if (i < links_) learned = learned || s_.slot_of_[i] >= inherited_;
    if (!learned) return;
    known_.predictors.clear();
    for (const auto i : column.index) {
      if (i >= links_ || size_of(s_.slots_) == most) continue;
      known_.predictors.push_back(narrow(s_.predictor_at(j_, i)));
      s_.slots_.push_back(s_.slot_of_[i]);
    }
    known_.gram = s_.local_(s_.slots_, s_.slots_);
  }

 private:
  std::int32_t count() const { return narrow(size_of(s_.enrolled_)); }

  void reserve(Index kept) {
    if (count() <= s_.local_.cols()) return;
    const Index capacity = round_up(count() + count() / 2, 16) + 8;
    Mat larger(capacity, capacity);
    larger.topLeftCorner(kept, kept) = s_.local_.topLeftCorner(kept, kept);
    s_.local_.swap(larger);
  }

  void enrol(std::int32_t i) {
    const std::int32_t slot = s_.slot_of_[i] = count();
    s_.enrolled_.push_back(i);
    s_.enrolled_columns_.push_back(data_columns_[i]);
    reserve(slot);
    double* column = s_.local_.col(slot).data();
    dot_columns(s_.enrolled_columns_.data(), s_.data_rows_, data_columns_[i], count(), column);
    for (Index other = inherited_; other <= slot && i >= links_; ++other)
      if (s_.enrolled_[other] >= links_)
        column[other] = s_.w_(s_.data_rows_ + s_.enrolled_[other] - links_, i - links_);
    for (Index other = 0; other < slot; ++other) s_.local_(slot, other) = column[other];
  }

  WideSweeper& s_;
  Index j_, links_;
  Index inherited_ = 0;
  const std::vector<const double*>& data_columns_;
  KnownGram& known_;
};

void WideSweeper::set_boxes(ThreadPool& /*pool*/) {
  const Index q = responses();
  entries_.resize(q);
  Index longest = 0;
  for (Index j = 0; j < q; ++j) {
    const Indices& list = candidates_.of(group_[j]);
    const Index links = size_of(list);
    Variables& entries = entries_[j];
    entries.centre.resize(links + q);
    entries.bound.resize(links + q);
    entries.data_columns.resize(links + q);
    for (Index k = 0; k < links; ++k) {
      entries.data_columns[k] = candidates_.column(list[k]);
      entries.bound[k] = penalty_->link(list[k], group_[j]);
    }
    for (Index l = 0; l < q; ++l) entries.data_columns[links + l] = w_.col(l).data();
    dot_columns(entries.data_columns.data(), data_rows_, centre_.col(j).data(), links,
                entries.centre.data());
    entries.centre.tail(q) = centre_.col(j).tail(q);
    boxes_[j] = {entries.centre.data(), entries.bound.data(), links, links + q};
    set_edge_bounds(j);
    longest = std::max(longest, links + q);
  }
  current_.resize(longest);
  fitted_.resize(longest);
  z_.resize(2 * data_rows_ + q);
}

Index WideSweeper::box_index(Index j, Index predictor) const {
  const Indices& list = candidates_.of(group_[j]);
  return std::lower_bound(list.begin(), list.end(), predictor) - list.begin();
}

const double* WideSweeper::current(Index j) {
  const Index links = boxes_[j].links;
  dot_columns(entries_[j].data_columns.data(), data_rows_, w_.col(j).data(), links,
              current_.data());
  current_.segment(links, responses()) = w_.col(j).segment(data_rows_, responses());
  return current_.data();
}

bool WideSweeper::update_columns(bool inside, ThreadPool& pool) {
  const Index q = responses();
  constexpr double kRememberedEntries = 3.2e7;  // 256 MB for all the responses together.
  const auto most_remembered =
      static_cast<Index>(std::sqrt(kRememberedEntries / real(design_.q())));
  sweep_work_ = 0;
  for (failed_ = 0; failed_ < q; ++failed_) {
    pool.poll();
    const Index j = failed_;
    const Box& box = boxes_[j];
    System system(*this, j);
    if (!lasso_.solve(system, box, {inside ? nullptr : current(j)}, columns_[j], fitted_.data()) ||
        !finish_column(j, box, inside, fitted_.data()))
      return false;
    system.remember(columns_[j], most_remembered);
    w_.col(j).head(data_rows_) = z_.head(data_rows_);
    w_.col(j).segment(data_rows_, q) = fitted_.segment(box.links, q);
    w_.row(data_rows_ + j).head(q) = fitted_.segment(box.links, q);
    sweep_work_ += lasso_.take_work() + 8 * real(data_rows_ * box.size);
  }
  failed_ = 0;
  return true;
}

}  // namespace scamrce::detail
