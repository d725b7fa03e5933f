#include "solvers/screened/variables.hpp"

#include <algorithm>
#include <string_view>
#include <unordered_map>

#include "linalg/columns.hpp"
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

void Variables::edge_moments(const std::int32_t* responses, Index count, Index j,
                             double* out) const {
  constexpr Index kAtOnce = 32;
  if (!design_.few_rows()) {
    for (Index k = 0; k < count; ++k) out[k] = design_.syy()(responses[k], j);
    return;
  }
  const auto& rows = design_.response_rows();
  for (Index first = 0; first < count; first += kAtOnce) {
    const Index some = std::min(kAtOnce, count - first);
    const double* columns[kAtOnce];
    for (Index k = 0; k < some; ++k) columns[k] = rows.col(responses[first + k]).data();
    dot_columns(columns, rows.rows(), rows.col(j).data(), some, out + first);
  }
}

}  // namespace scamrce::detail
