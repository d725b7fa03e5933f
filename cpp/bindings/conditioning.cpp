// The E steps' kernel. Shapes arrive checked, and results are written in place.
#include "model/conditioning.hpp"

#include <pybind11/stl.h>

#include <chrono>
#include <optional>

#include "arrays.hpp"
#include "gil.hpp"

namespace scamrce::bindings {
namespace {

template <class Scalar>
using Rows = py::array_t<Scalar, py::array::c_style>;
using Optional = std::optional<Rows<double>>;

void condition_rows(const py::object& any_starts, const py::object& any_indices,
                    const py::object& any_values, const py::object& any_cells,
                    const py::object& any_order, Rows<double> residuals, Rows<double> sites,
                    double tolerance, Rows<double> log_volumes, const py::object& any_shares,
                    Optional covariance, Optional precisions) {
  using Clock = std::chrono::steady_clock;
  // Taking the GIL can mean waiting for another thread's whole time slice.
  constexpr std::chrono::milliseconds kBetweenSignals(70);
  const auto starts = converted<Packed<std::int64_t>>(any_starts);
  const auto indices = converted<Packed<std::int32_t>>(any_indices);
  const auto values = converted<Packed<double>>(any_values);
  const auto cells = converted<Rows<std::int8_t>>(any_cells);
  const auto order = converted<Rows<std::int64_t>>(any_order);
  const auto shares = vector_of<double>(any_shares);
  const Index q = starts.size() - 1;
  const SparseView omega{q, q, starts.data(), indices.data(), values.data()};
  const detail::HiddenRows rows{reinterpret_cast<const detail::Cell*>(cells.data()),
                                order.data(),
                                order.size(),
                                residuals.mutable_data(),
                                sites.mutable_data(),
                                tolerance};
  const detail::ConditioningResults results{log_volumes.mutable_data(),
                                            shares.empty() ? nullptr : shares.data(),
                                            covariance ? covariance->mutable_data() : nullptr,
                                            precisions ? precisions->mutable_data() : nullptr};
  auto due = Clock::now() + kBetweenSignals;
  detail::ThreadPool pool(1, [&] {
    if (Clock::now() < due) return;
    const WithGil held;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    due = Clock::now() + kBetweenSignals;
  });
  const WithoutGil released;
  detail::condition_rows(omega, rows, results, pool);
}

}  // namespace

void add_conditioning(py::module_& module) {
  // A converted copy of an output would take the results away with it.
  const auto exact = [](const char* name) { return py::arg(name).noconvert(); };
  module.def("condition_rows", &condition_rows, py::arg("starts"), py::arg("indices"),
             py::arg("values"), py::arg("cells"), py::arg("order"), exact("residuals"),
             exact("sites"), py::arg("tolerance"), exact("log_volumes"), py::arg("shares"),
             exact("covariance"), exact("precisions"));
}

}  // namespace scamrce::bindings
