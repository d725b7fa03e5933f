// The screening of columns behind the package's warnings about the data.
#include "data/screening.hpp"

#include "arrays.hpp"
#include "gil.hpp"

namespace scamrce::bindings {
namespace {

py::tuple screen_columns(const py::object& matrix, const py::object& sample_weight) {
  const MatrixView view = view_of(matrix);
  const auto weights = vector_of<double>(sample_weight);
  const detail::Screening found = [&] {
    const WithoutGil released;
    return detail::screen_columns(view, weights);
  }();
  py::list cells;
  for (const auto& [row, column] : found.dominating) cells.append(py::make_tuple(row, column));
  return py::make_tuple(array_of(found.scales), cells);
}

}  // namespace

void add_screening(py::module_& module) { module.def("screen_columns", &screen_columns); }

}  // namespace scamrce::bindings
