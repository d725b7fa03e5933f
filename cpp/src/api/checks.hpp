// Checks on the options, penalties and fits that a caller passes. Each throws InvalidInput.
#pragma once

#include <vector>

#include "model/penalty.hpp"
#include "scamrce/options.hpp"

namespace scamrce::detail {

void check_options(const Options& options, const Design& design);
// `link_name` is what messages call the penalty on the links.
void check_penalties(const std::vector<Penalties>& penalties, const char* link_name);
// A penalised diagonal needs a finite penalty, since omega must stay positive definite.
void check_diagonal(const Penalty& penalty);
// Whether a fit that the caller may have assembled is safe to read.
void check_structure(const Fit& fit, const char* name);

}  // namespace scamrce::detail
