#include "solvers/screened/moment_tiles.hpp"

#include <algorithm>

#include "linalg/large_matrix.hpp"

namespace scamrce::detail {

RoundedMoments::RoundedMoments(Index size) : size_(size) {
  const Index count = offset_of(size, size - 1);
  entries_.reset(new std::int16_t[count]);  // NOLINT(modernize-make-unique): it would zero them.
  advise_huge_pages(entries_.get(), count * sizeof(std::int16_t));
}

Index RoundedMoments::offset_of(Index i, Index j) const {
  const Index top = j / kTileCols * kTileCols;
  return top * (2 * size_ - top + kTileCols) / 2 + (j - top) * (size_ - top) + i - top;
}

void RoundedMoments::write(Index j, Index top, Index rows, const float* values) {
  constexpr float kMost = std::numeric_limits<std::int16_t>::max() * kStep * 0.999F;
  if (Eigen::Map<const Eigen::ArrayXf>(values, rows).abs().maxCoeff() > kMost) {
    whole_ = false;
    return;
  }
  std::int16_t* to = entries_.get() + offset_of(top, j);
  for (Index i = 0; i < rows; ++i) to[i] = static_cast<std::int16_t>(values[i] * (1 / kStep));
}

void RoundedMoments::read(Index j, Index top, Index rows, float* values) const {
  const std::int16_t* from = entries_.get() + offset_of(top, j);
  for (Index i = 0; i < rows; ++i) values[i] = static_cast<float>(from[i]) * kStep;
}

MomentTiles::MomentTiles(const Design& design, const Indices& responses,
                         const RoundedMoments* rounded)
    : design_(design),
      responses_(responses),
      rounded_(rounded),
      all_in_order_(size_of(responses) == design.q() &&
                    std::is_sorted(responses.begin(), responses.end())) {
  if (rounded != nullptr || !design.few_rows()) return;
  packed_.reset(design.response_rows().rows(), size_of(responses));
  for (Index k = 0; k < size_of(responses); ++k)
    packed_.set(k, design.response_rows().col(responses[k]).data());
}

float MomentTiles::error() const {
  const Index terms = design_.few_rows() ? design_.response_rows().rows() + 1 : 1;
  return rounding_in(real(terms)) + (rounded_ != nullptr ? RoundedMoments::kStep : 0);
}

void MomentTiles::read(Index top, Index rows, Index left, Index cols, float keep,
                       Floats& out) const {
  if (packed_.count() > 0) return packed_.multiply(top, rows, packed_, left, cols, keep, out);
  const std::int32_t* wanted = responses_.data() + top;
  for (Index j = 0; j < cols; ++j) {
    float* to = out.col(j).data();
    if (rounded_ != nullptr) {
      rounded_->read(left + j, top, rows, to);
      continue;
    }
    const double* from = design_.syy().col(responses_[left + j]).data();
    if (keep == 0 && all_in_order_)
      for (Index i = 0; i < rows; ++i) to[i] = static_cast<float>(from[top + i]);
    else if (keep == 0)
      for (Index i = 0; i < rows; ++i) to[i] = static_cast<float>(from[wanted[i]]);
    else
      for (Index i = 0; i < rows; ++i) to[i] = keep * to[i] + static_cast<float>(from[wanted[i]]);
  }
}

}  // namespace scamrce::detail
