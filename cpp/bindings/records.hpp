// Between the core's results and Python's plain records, field by field and by name.
#pragma once

#include <initializer_list>
#include <utility>

#include "arrays.hpp"
#include "scamrce/scamrce.hpp"

namespace scamrce::bindings {

// The names are interned, so that a call matches them to its parameters by address.
inline void set_fields(py::dict& fields,
                       std::initializer_list<std::pair<const char*, py::object>> values) {
  for (const auto& [name, value] : values) {
    const auto key = py::reinterpret_steal<py::object>(PyUnicode_InternFromString(name));
    if (!key || PyDict_SetItem(fields.ptr(), key.ptr(), value.ptr()) != 0)
      throw py::error_already_set();
  }
}

// Compressed columns cross as SciPy holds them: offsets, row indices and values.
inline SparseMatrix sparse_of(const py::tuple& parts, Index rows) {
  return {rows, static_cast<Index>(py::len(parts[0])) - 1, vector_of<std::int64_t>(parts[0]),
          vector_of<std::int32_t>(parts[1]), vector_of<double>(parts[2])};
}

inline py::tuple columns_of(const SparseMatrix& matrix) {
  return py::make_tuple(array_of(matrix.starts), array_of(matrix.indices), array_of(matrix.values));
}

inline py::dict fields_of(const Iteration& row) {
  py::dict fields;
  set_fields(fields, {{"objective", py::float_(row.objective)},
                      {"gap", py::float_(row.gap)},
                      {"step_length", py::float_(row.step_length)},
                      {"decrement", py::float_(row.decrement)},
                      {"inner_iterations", py::int_(row.inner_iterations)},
                      {"seconds", py::float_(row.seconds)}});
  return fields;
}

// Calls `record_type` with `fields` and each fit's own. Each fit is freed once it is converted.
inline py::list records_of(std::vector<Fit> fits, const py::object& record_type, py::dict fields) {
  py::list records;
  for (Fit& each : fits) {
    const Fit fit = std::exchange(each, {});
    if (records.empty())  // The fits of one problem have the same preprocessing.
      set_fields(fields, {{"x_mean", array_of(fit.x_mean)},
                          {"x_scale", array_of(fit.x_scale)},
                          {"y_mean", array_of(fit.y_mean)},
                          {"classical", py::bool_(fit.classical)}});
    py::list trace;
    for (const Iteration& row : fit.trace) trace.append(fields_of(row));
    set_fields(fields, {{"links", columns_of(fit.links)},
                        {"omega", columns_of(fit.omega)},
                        {"lambda_gamma", py::float_(fit.penalties.gamma)},
                        {"lambda_omega", py::float_(fit.penalties.omega)},
                        {"objective", py::float_(fit.objective)},
                        {"loss", py::float_(fit.loss)},
                        {"gap", py::float_(fit.gap)},
                        {"stationarity", py::float_(fit.stationarity)},
                        {"status", py::str(to_string(fit.status))},
                        {"n_iter", py::int_(fit.iterations)},
                        {"seconds", py::float_(fit.seconds)},
                        {"trace", trace}});
    records.append(apply_python(record_type, py::tuple(), fields));
  }
  return records;
}

// As much of a record as a warm start needs.
inline Fit fit_of(const py::handle& record) {
  Fit fit;
  fit.x_mean = vector_of<double>(record.attr("x_mean"));
  fit.y_mean = vector_of<double>(record.attr("y_mean"));
  fit.links = sparse_of(record.attr("links"), static_cast<Index>(fit.x_mean.size()));
  fit.omega = sparse_of(record.attr("omega"), static_cast<Index>(fit.y_mean.size()));
  fit.classical = record.attr("classical").cast<bool>();
  return fit;
}

inline Moments moments_of(const py::handle& record) {
  const py::object covariance = record.attr("covariance");
  return {record.attr("predictors").cast<Index>(), record.attr("rows").cast<Index>(),
          record.attr("weight").cast<double>(), vector_of<double>(record.attr("mean")),
          Matrix(view_of(covariance))};
}

inline py::object record_of(const Moments& moments, const py::handle& record_type) {
  py::dict fields;
  set_fields(fields, {{"predictors", py::int_(moments.predictors)},
                      {"rows", py::int_(moments.rows)},
                      {"weight", py::float_(moments.weight)},
                      {"mean", array_of(moments.mean)},
                      {"covariance", matrix_of(moments.covariance)}});
  return apply_python(record_type, py::tuple(), fields);
}

}  // namespace scamrce::bindings
