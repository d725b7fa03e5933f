// The public C++ API for the Python package. Arguments arrive checked and as arrays.
#include <algorithm>
#include <chrono>
#include <optional>
#include <string>

#include "arrays.hpp"
#include "scamrce/scamrce.hpp"

namespace scamrce::bindings {
namespace {

template <class Value>
void assign(const py::handle& source, const char* name, Value& value) {
  value = source.attr(name).cast<Value>();
}

template <class Settings>
void assign_shared(const py::handle& source, Settings& settings) {
  assign(source, "rescale", settings.rescale);
  assign(source, "step_tol", settings.step_tol);
  assign(source, "prox_max_iter", settings.prox_max_iter);
  assign(source, "prox_tol", settings.prox_tol);
}

Solver solver_of(const py::handle& source) {
  const auto kind = source.attr("_kind").cast<std::string>();
  if (kind == "dual") return DualAscent{source.attr("memory").cast<int>()};
  if (kind == "gradient") {
    ProxGradient settings;
    assign_shared(source, settings);
    const auto rule = source.attr("curvature").cast<std::string>();
    if (rule == "halve") settings.curvature = ProxGradient::Curvature::Halve;
    if (rule == "keep") settings.curvature = ProxGradient::Curvature::Keep;
    assign(source, "initial_curvature", settings.initial_curvature);
    assign(source, "cap_step", settings.cap_step);
    return settings;
  }
  if (kind == "newton") {
    ProxNewton settings;
    assign_shared(source, settings);
    assign(source, "admm_max_iter", settings.admm_max_iter);
    assign(source, "admm_tol", settings.admm_tol);
    assign(source, "rho", settings.rho);
    assign(source, "adaptive_rho", settings.adaptive_rho);
    assign(source, "decrement_tol", settings.decrement_tol);
    return settings;
  }
  return Classical{};
}

SparseMatrix sparse_of(const py::tuple& parts, Index rows, Index cols) {
  return {rows, cols, vector_of<std::int64_t>(parts[0]), vector_of<std::int32_t>(parts[1]),
          vector_of<double>(parts[2])};
}

py::tuple tuple_of(const SparseMatrix& matrix) {
  return py::make_tuple(array_of(matrix.starts), array_of(matrix.indices), array_of(matrix.values));
}

Fit fit_of(const py::handle& record) {
  Fit fit;
  fit.x_mean = vector_of<double>(record.attr("x_mean"));
  fit.y_mean = vector_of<double>(record.attr("y_mean"));
  const auto q = static_cast<Index>(fit.y_mean.size());
  fit.links = sparse_of(record.attr("links"), static_cast<Index>(fit.x_mean.size()), q);
  fit.omega = sparse_of(record.attr("omega"), q, q);
  assign(record, "classical", fit.classical);
  return fit;
}

py::tuple tuple_of(const Iteration& row) {
  return py::make_tuple(row.objective, row.gap, row.step_length, row.decrement,
                        row.inner_iterations, row.seconds);
}

// In the order of the fields of scamrce._record.Record.
py::tuple tuple_of(const Fit& fit) {
  py::list trace;
  for (const Iteration& row : fit.trace) trace.append(tuple_of(row));
  return py::make_tuple(tuple_of(fit.links), tuple_of(fit.omega), array_of(fit.x_mean),
                        array_of(fit.x_scale), array_of(fit.y_mean), fit.classical,
                        fit.penalties.gamma, fit.penalties.omega, fit.objective, fit.loss, fit.gap,
                        fit.stationarity, to_string(fit.status), fit.iterations, fit.seconds,
                        trace);
}

// One call into the core, made without the GIL. What Python raises during it stops it.
class Call {
 public:
  explicit Call(const py::dict& settings)
      : on_heartbeat_(settings["on_heartbeat"]), on_iteration_(settings["on_iteration"]) {
    options.solver = solver_of(settings["solver"]);
    options.tol = settings["tol"].cast<double>();
    options.max_iter = settings["max_iter"].cast<Index>();
    options.time_limit = settings["time_limit"].cast<double>();
    options.delta = settings["delta"].cast<double>();
    options.gamma_weights = view_of(settings["gamma_weights"]);
    options.omega_weights = view_of(settings["omega_weights"]);
    options.threads = settings["threads"].cast<int>();
    options.trace = settings["trace"].cast<bool>();
    if (!settings["start"].is_none()) options.start = &start_.emplace(fit_of(settings["start"]));
    options.callback = [this](const Progress& progress) { return report(progress); };
  }
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;
  ~Call() = default;

  // For work that has no partial result.
  template <class Work>
  auto complete(Work work) {
    try {
      auto result = [&] {
        const py::gil_scoped_release release;
        return work();
      }();
      if (!error) return result;
    } catch (const Interrupted&) {
      if (!error) throw;
    }
    error.value().restore();  // NOLINT(bugprone-unchecked-optional-access)
    throw py::error_already_set();
  }

  Options options;
  std::optional<py::error_already_set> error;

 private:
  using Clock = std::chrono::steady_clock;

  bool report(const Progress& progress) {
    if (error) return false;
    // Taking the GIL can mean waiting for another thread's whole time slice.
    if (progress.heartbeat ? Clock::now() < next_heartbeat_ : on_iteration_.is_none()) return true;
    const py::gil_scoped_acquire acquire;
    try {
      if (!progress.heartbeat)
        return on_iteration_(progress.fit, progress.iteration, tuple_of(progress.latest))
            .cast<bool>();
      next_heartbeat_ = Clock::now() + std::chrono::milliseconds(70);
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      if (!on_heartbeat_.is_none()) on_heartbeat_(progress.finished_fits);
      return true;
    } catch (const py::error_already_set& raised) {
      error = raised;
      return false;
    }
  }

  py::object on_heartbeat_, on_iteration_;
  std::optional<Fit> start_;
  Clock::time_point next_heartbeat_;
};

Preprocessing preprocessing_of(const py::dict& settings) {
  return {settings["fit_intercept"].cast<bool>(), settings["standardize"].cast<bool>(),
          settings["standardize_responses"].cast<bool>(),
          vector_of<double>(settings["response_scales"]),
          view_of(settings["imputation_covariance"])};
}

// X is an array, or (rows, starts, indices, values) with exactly the view's element types.
Problem problem_of(const py::object& x, const py::object& y, const py::object& sample_weight,
                   const py::dict& settings) {
  Call call(settings);
  const auto weights = vector_of<double>(sample_weight);
  const auto preprocessing = preprocessing_of(settings);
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

Moments moments_of(const py::tuple& parts) {
  const auto covariance = parts[4].cast<Packed<double>>();
  Moments moments{parts[0].cast<Index>(), parts[1].cast<Index>(), parts[2].cast<double>(),
                  vector_of<double>(parts[3]), Matrix(covariance.shape(0), covariance.shape(1))};
  std::copy_n(covariance.data(), covariance.size(), moments.covariance.data());
  return moments;
}

py::tuple tuple_of(const Moments& moments) {
  return py::make_tuple(moments.predictors, moments.rows, moments.weight, array_of(moments.mean),
                        matrix_of(moments.covariance));
}

// Returns the fits, and the exception that stopped the call or None.
py::tuple solve_list(const Problem& problem, const py::object& penalties,
                     const py::dict& settings) {
  Call call(settings);
  const MatrixView table = view_of(penalties);
  std::vector<Penalties> pairs(table.rows);
  for (Index k = 0; k < table.rows; ++k) pairs[k] = {table(k, 0), table(k, 1)};
  std::vector<Fit> fits;
  {
    const py::gil_scoped_release release;
    fits = solve_path(problem, pairs, call.options);
  }
  py::list records;
  for (Fit& fit : fits) records.append(tuple_of(std::exchange(fit, {})));
  return py::make_tuple(records, call.error ? call.error->value() : py::none());
}

void translate(std::exception_ptr error) {  // NOLINT(performance-unnecessary-value-param)
  try {
    if (error) std::rethrow_exception(error);
  } catch (const InvalidInput& invalid) {
    const py::object raised = py::handle(PyExc_ValueError)(invalid.what());
    raised.attr("argument") = invalid.argument;
    raised.attr("column") = invalid.column;
    PyErr_SetObject(PyExc_ValueError, raised.ptr());
  } catch (const TooLarge& large) {
    PyErr_SetString(PyExc_MemoryError, large.what());
  }
}

void define(py::module_& module) {
  py::register_local_exception_translator(translate);
  module.attr("compiler") = SCAMRCE_COMPILER;
  py::class_<Problem>(module, "Problem", py::module_local())
      .def(py::init(&problem_of), py::keep_alive<1, 2>())
      .def(py::init([](const py::tuple& parts, const py::dict& settings) {
        Call call(settings);
        const Moments moments = moments_of(parts);
        const auto preprocessing = preprocessing_of(settings);
        return call.complete([&] { return Problem(moments, preprocessing, call.options); });
      }))
      .def("solve", &solve_list)
      .def("null_penalties", [](const Problem& problem, const py::dict& settings) {
        Call call(settings);
        const auto corner = call.complete([&] { return null_penalties(problem, call.options); });
        return py::make_tuple(corner.gamma, corner.omega);
      });
  module.def("moments", [](const py::object& x, const py::object& y,
                           const py::object& sample_weight, const py::dict& settings) {
    Call call(settings);
    const auto weights = vector_of<double>(sample_weight);
    const MatrixView predictors = view_of(x);
    const MatrixView responses = view_of(y);
    return tuple_of(
        call.complete([&] { return Moments::of(predictors, responses, weights, call.options); }));
  });
  module.def("merge", [](const py::tuple& first, const py::tuple& second) {
    Moments moments = moments_of(first);
    moments.merge(moments_of(second));
    return tuple_of(moments);
  });
  add_kernels(module);
}

}  // namespace
}  // namespace scamrce::bindings

#define SCAMRCE_DEFINE_MODULE(name) \
  PYBIND11_MODULE(name, module) { scamrce::bindings::define(module); }
SCAMRCE_DEFINE_MODULE(SCAMRCE_MODULE)  // NOLINT
