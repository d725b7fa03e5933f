// The public C++ API for the Python package. Arguments arrive checked and as arrays.
#include "call.hpp"

namespace scamrce::bindings {
namespace {

// X is an array, or (rows, starts, indices, values) with exactly the view's element types.
Problem problem_of(const py::object& x, const py::object& y, const py::object& sample_weight,
                   const BoundPreprocessing& bound, const BoundOptions& options) {
  Call call(options);
  const auto weights = vector_of<double>(sample_weight);
  const Preprocessing preprocessing = bound.with_views();
  const MatrixView responses = view_of(y);
  const auto build = [&](const auto& predictors) {
    return call.complete(
        [&] { return Problem(predictors, responses, preprocessing, weights, call.options); });
  };
  if (!py::isinstance<py::tuple>(x)) return build(view_of(x));
  const auto parts = x.cast<py::tuple>();
  const auto starts = parts[1].cast<py::array>();
  return build(SparseView{parts[0].cast<Index>(), starts.size() - 1,
                          static_cast<const std::int64_t*>(starts.data()),
                          static_cast<const std::int32_t*>(parts[2].cast<py::array>().data()),
                          static_cast<const double*>(parts[3].cast<py::array>().data())});
}

Problem problem_of_moments(const py::object& record, const BoundPreprocessing& bound,
                           const BoundOptions& options) {
  Call call(options);
  const py::object covariance = record.attr("covariance");
  const MomentsView moments{record.attr("predictors").cast<Index>(),
                            record.attr("rows").cast<Index>(),
                            vector_of<double>(record.attr("mean")), view_of(covariance)};
  const Preprocessing preprocessing = bound.with_views();
  return call.complete([&] { return Problem(moments, preprocessing, call.options); });
}

std::vector<Penalties> pairs_of(const py::object& penalties) {
  const MatrixView rows = view_of(penalties);
  std::vector<Penalties> pairs(rows.rows);
  for (Index k = 0; k < rows.rows; ++k) pairs[k] = {rows(k, 0), rows(k, 1)};
  return pairs;
}

// Returns the records, and the exception that stopped the call or None.
py::tuple solve_list(const Problem& problem, const py::object& penalties,
                     const BoundOptions& options, const py::object& record_type,
                     const py::kwargs& shared_fields) {
  Call call(options);
  const std::vector<Penalties> pairs = pairs_of(penalties);
  std::vector<Fit> fits;
  {
    const WithoutGil released;
    fits = solve_path(problem, pairs, call.options);
  }
  return py::make_tuple(records_of(std::move(fits), record_type, shared_fields),
                        call.error ? call.error->value() : py::none());
}

std::vector<std::pair<Index, Index>> starts_in_order(const Problem& problem,
                                                     const py::object& penalties) {
  std::vector<std::pair<Index, Index>> order;
  for (const WarmStart& step : warm_start_order(problem, pairs_of(penalties)))
    order.emplace_back(step.fit, step.from);
  return order;
}

py::tuple null_corner(const Problem& problem, const BoundOptions& options) {
  Call call(options);
  const Penalties corner = call.complete([&] { return null_penalties(problem, call.options); });
  return py::make_tuple(corner.gamma, corner.omega);
}

py::object moments_of_rows(const py::object& x, const py::object& y,
                           const py::object& sample_weight, const BoundOptions& options,
                           const py::object& record_type) {
  Call call(options);
  const auto weights = vector_of<double>(sample_weight);
  const MatrixView predictors = view_of(x);
  const MatrixView responses = view_of(y);
  return record_of(
      call.complete([&] { return Moments::of(predictors, responses, weights, call.options); }),
      record_type);
}

py::object merged(const py::object& first, const py::object& second) {
  Moments moments = moments_of(first);
  moments.merge(moments_of(second));
  return record_of(moments, py::type::handle_of(first));
}

// A factor works on one thread, since it is often one of several folds'. Ctrl-C still stops it.
template <class Work>
auto interruptibly(Work work) {
  Call call{BoundOptions()};
  return call.complete([&] { return work(call.options); });
}

template <Matrix (PrecisionFactor::*kMethod)(const MatrixView&, const Options&) const>
Packed<double> on_rows(const PrecisionFactor& factor, const py::object& rows) {
  const MatrixView view = view_of(rows);
  return matrix_of(
      interruptibly([&](const Options& options) { return (factor.*kMethod)(view, options); }));
}

void add_precision_factor(py::module_& module) {
  py::class_<PrecisionFactor>(module, "PrecisionFactor", py::module_local())
      .def(py::init([](const py::tuple& columns, Index size) {
        const SparseMatrix omega = sparse_of(columns, size);
        return interruptibly(
            [&](const Options& options) { return PrecisionFactor(omega.view(), options); });
      }))
      .def("log_determinant", &PrecisionFactor::log_determinant)
      .def("solve", &on_rows<&PrecisionFactor::solve>)
      .def("correlate", &on_rows<&PrecisionFactor::correlate>)
      .def("variances", [](const PrecisionFactor& factor) {
        return array_of(
            interruptibly([&](const Options& options) { return factor.variances(options); }));
      });
}

py::handle invalid_input_type;  // Set once, when the module is imported.

void translate(std::exception_ptr error) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (error) std::rethrow_exception(error);
  } catch (const InvalidInput& invalid) {
    const py::object raised = invalid_input_type(invalid.what());
    raised.attr("argument") = invalid.argument;
    raised.attr("column") = invalid.column;
    raised.attr("complaint") = invalid.complaint;
    raised.attr("fault") = invalid.fault;
    PyErr_SetObject(invalid_input_type.ptr(), raised.ptr());
  } catch (const TooLarge& large) {
    PyErr_SetString(PyExc_MemoryError, large.what());
  }
}

void add_errors(py::module_& module) {
  py::enum_<Fault>(module, "Fault", py::module_local())
      .value("other", Fault::Other)
      .value("missing_value", Fault::MissingValue)
      .value("constant", Fault::Constant)
      .value("unbounded", Fault::Unbounded);
  invalid_input_type =
      py::exception<InvalidInput>(module, "InvalidInput", PyExc_ValueError).release();
  py::register_local_exception_translator(translate);
}

void define(py::module_& module) {
  module.attr("compiler") = SCAMRCE_COMPILER;
  add_errors(module);
  add_settings(module);
  py::class_<Problem>(module, "Problem", py::module_local())
      .def(py::init(&problem_of), py::keep_alive<1, 2>())
      .def(py::init(&problem_of_moments))
      .def("solve", &solve_list)
      .def("warm_start_order", &starts_in_order)
      .def("null_penalties", &null_corner);
  module.def("moments", &moments_of_rows);
  module.def("merge", &merged);
  add_precision_factor(module);
  add_kernels(module);
  add_conditioning(module);
  add_screening(module);
}

}  // namespace
}  // namespace scamrce::bindings

PYBIND11_MODULE(bindings, module) { scamrce::bindings::define(module); }  // NOLINT
