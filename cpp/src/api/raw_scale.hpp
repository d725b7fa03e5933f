// The way between an estimate on the unit scale and a fit on the raw scale. `link_scales` is
// Formulation::link_scales.
#pragma once

#include "data/design.hpp"
#include "model/estimate.hpp"
#include "scamrce/result.hpp"

namespace scamrce::detail {

// Fills the fit's matrices and means.
void to_raw_scale(Estimate estimate, const Design& design, const Vec& link_scales, Fit& fit);
Estimate to_unit_scale(Estimate raw, const Design& design, const Vec& link_scales);

// Checks a warm start, and returns it on the raw scale, with beta for its links if `classical`.
Estimate read_start(const Fit& start, const Design& design, bool classical, ThreadPool& pool);

}  // namespace scamrce::detail
