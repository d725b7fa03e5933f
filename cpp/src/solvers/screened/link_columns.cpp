#include "solvers/screened/link_columns.hpp"

#include <algorithm>

namespace scamrce::detail {

void LinkColumns::prepare(const Block& block, const WorkingSets& sets, const Batch& batch,
                          ThreadPool& pool) {
  constexpr Index kLinksForResponse = 3;  // With more, a response's own product is the cheaper.
  constexpr Index kResponsesAtOnce = 32 * kFloatStrip;
  predictors_.clear();
  for (Index j = batch.begin; j < batch.end; ++j) {
    const WorkingSet& set = sets[j];
    const Index before = size_of(predictors_);
    for (const auto k : set.column.index)
      if (k < set.links) predictors_.push_back(set.variable[k]);
    if (size_of(predictors_) > before + kLinksForResponse) predictors_.resize(before);
  }
  std::sort(predictors_.begin(), predictors_.end());
  predictors_.erase(std::unique(predictors_.begin(), predictors_.end()), predictors_.end());
  const Index count = size_of(predictors_);
  if (count == 0) return;

  const Index rows = block.z().rows();
  x_.resize(rows, count);
  std::vector<const float*> x(count);
  for (Index k = 0; k < count; ++k) {
    x_.col(k) = Entries(sets.variables().x(predictors_[k]), rows).cast<float>();
    x[k] = x_.col(k).data();
  }
  if (columns_.cols() < count)
    columns_.resize(round_up(block.size(), kFloatStrip), round_up(count, 16));
  pool.for_each(blocks_in(block.size(), kResponsesAtOnce), real(kResponsesAtOnce * x_.size()),
                [&](Index task, int /*thread*/) {
                  const Index top = task * kResponsesAtOnce;
                  block.packed_z().multiply(top, std::min(top + kResponsesAtOnce, block.size()),
                                            x.data(), count, columns_);
                });
}

const float* LinkColumns::of(Index predictor) const {
  const auto found = std::lower_bound(predictors_.begin(), predictors_.end(), predictor);
  if (found == predictors_.end() || *found != predictor) return nullptr;
  return columns_.col(found - predictors_.begin()).data();
}

}  // namespace scamrce::detail
