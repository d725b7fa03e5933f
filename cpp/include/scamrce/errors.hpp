// What the library throws. An exception from a callback reaches the caller as it is.
#pragma once

#include <stdexcept>
#include <string>
#include <utility>

#include "scamrce/matrix.hpp"

namespace scamrce {

/// Bad input. `what()` names the argument, the column if one is at fault, and the remedy.
class InvalidInput : public std::invalid_argument {
 public:
  InvalidInput(std::string argument_name, const std::string& complaint, Index column_index = -1)
      : std::invalid_argument(
            argument_name +
            (column_index < 0 ? " " : " column " + std::to_string(column_index) + " ") + complaint),
        argument(std::move(argument_name)),
        column(column_index) {}

  std::string argument;
  Index column;  ///< Counted from 0; negative if no single column is at fault.
};

/// The matrices that the call needs would not fit in memory. Thrown before they are allocated.
class TooLarge : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The callback asked to stop a call that has no partial result to return.
class Interrupted : public std::runtime_error {
 public:
  Interrupted() : std::runtime_error("stopped by the callback") {}
};

}  // namespace scamrce
