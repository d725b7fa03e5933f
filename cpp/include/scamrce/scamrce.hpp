// The whole public API.
#pragma once

#include "scamrce/build.hpp"
#include "scamrce/errors.hpp"
#include "scamrce/matrix.hpp"
#include "scamrce/options.hpp"
#include "scamrce/precision_factor.hpp"
#include "scamrce/problem.hpp"
#include "scamrce/result.hpp"
#include "scamrce/solve.hpp"
