#include "solvers/screened/variables.hpp"

#include <algorithm>
#include <string_view>
#include <unordered_map>

#include "runtime/memory.hpp"

namespace scamrce::detail {

Variables::Variables(const Design& design, bool interchangeable, ThreadPool& pool)
    : design_(design), places_(design.p(), -1) {
  constexpr Index kReadAtOnce = 256;
  const Index rows = design.data_rows();
  require_memory(1.5 * real(rows) * real(design.p()), "The predictors", "Use fewer of them.");
  x_.resize(rows, design.p());
  pool.for_each(blocks_in(design.p(), kReadAtOnce), 16 * real(rows * kReadAtOnce),
                [&](Index task, int /*thread*/) {
                  const Index left = task * kReadAtOnce;
                  design.read_predictors(
                      left, x_.middleCols(left, std::min(kReadAtOnce, design.p() - left)));
                });
  std::unordered_map<std::string_view, std::int32_t> first_with;
  for (Index i = 0; i < design.p(); ++i) {
    if (design.x().spread[i] == 0) continue;
    const std::string_view bytes(reinterpret_cast<const char*>(x_.col(i).data()),
                                 rows * sizeof(double));
    const auto first = interchangeable ? first_with.emplace(bytes, i).first->second : i;
    if (first < i && design.x().factor[first] == design.x().factor[i]) {
      places_[i] = places_[first];
    } else {
      places_[i] = narrow(size_of(predictors_));
      predictors_.push_back(narrow(i));
    }
  }
  packed_x_.reset(rows, size_of(predictors_));
  for (Index place = 0; place < size_of(predictors_); ++place) packed_x_.set(place, x(place));
}

MomentTiles::MomentTiles(const Design& design, const Indices& responses)
    : design_(design),
      responses_(responses),
      all_in_order_(size_of(responses) == design.q() &&
                    std::is_sorted(responses.begin(), responses.end())) {
  if (!design.few_rows()) return;
  packed_.reset(design.response_rows().rows(), size_of(responses));
  for (Index k = 0; k < size_of(responses); ++k)
    packed_.set(k, design.response_rows().col(responses[k]).data());
}

void MomentTiles::read(Index top, Index rows, Index left, Index cols, float keep,
                       Floats& out) const {
  if (design_.few_rows()) return packed_.multiply(top, rows, packed_, left, cols, keep, out);
  const std::int32_t* wanted = responses_.data() + top;
  for (Index j = 0; j < cols; ++j) {
    const double* from = design_.syy().col(responses_[left + j]).data();
    float* to = out.col(j).data();
    if (keep == 0 && all_in_order_)
      for (Index i = 0; i < rows; ++i) to[i] = static_cast<float>(from[top + i]);
    else if (keep == 0)
      for (Index i = 0; i < rows; ++i) to[i] = static_cast<float>(from[wanted[i]]);
    else
      for (Index i = 0; i < rows; ++i) to[i] = keep * to[i] + static_cast<float>(from[wanted[i]]);
  }
}

}  // namespace scamrce::detail
