// Checks on the options and penalties of a call. Each throws InvalidInput.
#pragma once

#include <vector>

#include "data/design.hpp"
#include "scamrce/options.hpp"

namespace scamrce::detail {

void check_options(const Options& options, const Design& design);
void check_penalties(const std::vector<Penalties>& penalties, const Options& options);

}  // namespace scamrce::detail
