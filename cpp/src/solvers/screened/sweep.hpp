// One pass over a block's responses.
//
// Responses that are not in each other's working sets have independent lassos. So each batch is
// visited in waves of such responses, on any number of threads, with the same result.
#pragma once

#include "solvers/method.hpp"
#include "solvers/screened/visit.hpp"

namespace scamrce::detail {

struct SweepReport {
  Visitor::Result result = Visitor::Result::Partial;  // The worst of any visit.
  double change = kInfinity;                          // The sum of WorkingSet::change.
  double step = 0;                                    // The mean of WorkingSet::last_step.
  double coupling = 0;  // The typical sum of a response's absolute coefficients on the others.
  Index links = 0, edges = 0;  // Coefficients, so that an edge counts at both its ends.
  double seconds = 0;
};

// It ends early, at a valid point, when time runs out.
SweepReport sweep_block(Block& block, WorkingSets& sets, double relaxation,
                        const FitContext& context);

}  // namespace scamrce::detail
