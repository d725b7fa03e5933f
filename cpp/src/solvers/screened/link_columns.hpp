// The columns Z'x that the links of a batch of responses add to C.
//
// One such column reads all of Z. Those of the links that a batch has already are therefore
// computed together beforehand, and only a new link reads Z by itself.
#pragma once

#include "solvers/screened/visit.hpp"

namespace scamrce::detail {

class LinkColumns {
 public:
  void prepare(const Block& block, const WorkingSets& sets, const Batch& batch, ThreadPool& pool);
  // Null for a predictor that was not foreseen. The entries of the responses that the batch has
  // visited since are out of date.
  const float* of(Index predictor) const;

 private:
  Indices predictors_;  // Ascending.
  Floats x_, columns_;
};

}  // namespace scamrce::detail
