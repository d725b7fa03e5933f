// What the library throws. An exception from a callback reaches the caller as it is.
#pragma once

#include <stdexcept>
#include <string>
#include <utility>

#include "scamrce/matrix.hpp"

namespace scamrce {

/// The kinds of bad input that a caller may want to tell apart. Later releases may add more.
enum class Fault {
  Other,
  MissingValue,  ///< A cell is NaN.
  Constant,      ///< A response does not vary.
  Unbounded,     ///< The problem has no finite optimum.
};

/// Bad input. `what()` names the argument, the column if one is at fault, and the remedy.
class InvalidInput : public std::invalid_argument {
 public:
  InvalidInput(std::string argument_name, const std::string& text, Index column_index = -1,
               Fault kind = Fault::Other)
      : std::invalid_argument(
            argument_name +
            (column_index < 0 ? " " : " column " + std::to_string(column_index) + " ") + text),
        argument(std::move(argument_name)),
        column(column_index),
        complaint(text),
        fault(kind) {}

  std::string argument;
  Index column;           ///< Counted from 0; negative if no single column is at fault.
  std::string complaint;  ///< The part of `what()` that follows the argument and the column.
  Fault fault;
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
