// From a solver's settings to the solver.
#pragma once

#include "solvers/method.hpp"

namespace scamrce::detail {

// Throws InvalidInput if a setting is out of range.
std::unique_ptr<Method> make_method(const Design& design, const Options& options);
Index iteration_budget(const Options& options);

}  // namespace scamrce::detail
