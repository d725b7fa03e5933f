// The structs that go into the core, with each field under its C++ name. Python copies an option
// to the field of the same name, so a new option needs one line here.
#pragma once

#include <pybind11/stl.h>

#include "arrays.hpp"
#include "scamrce/scamrce.hpp"

namespace scamrce::bindings {

// The Python objects stand in for the base's views and pointers, and keep their memory alive.
struct BoundOptions : Options {
  py::object gamma_array = py::none();
  py::object omega_array = py::none();
  py::object sparse_gamma = py::none();
  py::object sparse_omega = py::none();
  py::object start_record = py::none();
  py::object on_heartbeat = py::none();
  py::object on_iteration = py::none();
};

struct BoundPreprocessing : Preprocessing {
  py::object x_scales_array = py::none();
  py::object y_scales_array = py::none();
  py::object covariance_array = py::none();

  Preprocessing with_views() const {
    Preprocessing result = static_cast<const Preprocessing&>(*this);
    result.predictor_scales = vector_of<double>(x_scales_array);
    result.response_scales = vector_of<double>(y_scales_array);
    result.imputation_covariance = view_of(covariance_array);
    return result;
  }
};

// Local, because each instruction set's module binds its own copy of these types.
template <class Struct>
py::class_<Struct> bind_struct(py::module_& module, const char* name) {
  return py::class_<Struct>(module, name, py::module_local()).def(py::init<>());
}

template <class Proximal>
py::class_<Proximal> bind_proximal(py::module_& module, const char* name) {
  return bind_struct<Proximal>(module, name)
      .def_readwrite("rescale", &Proximal::rescale)
      .def_readwrite("step_tol", &Proximal::step_tol)
      .def_readwrite("prox_max_iter", &Proximal::prox_max_iter)
      .def_readwrite("prox_tol", &Proximal::prox_tol);
}

inline void add_settings(py::module_& module) {
  py::enum_<ProxGradient::Curvature>(module, "Curvature", py::module_local())
      .value("barzilai_borwein", ProxGradient::Curvature::BarzilaiBorwein)
      .value("halve", ProxGradient::Curvature::Halve)
      .value("keep", ProxGradient::Curvature::Keep);
  bind_struct<DualAscent>(module, "DualAscent")
      .def_readwrite("memory", &DualAscent::memory)
      .def_readwrite("screened", &DualAscent::screened);
  bind_proximal<ProxGradient>(module, "ProxGradient")
      .def_readwrite("curvature", &ProxGradient::curvature)
      .def_readwrite("initial_curvature", &ProxGradient::initial_curvature)
      .def_readwrite("cap_step", &ProxGradient::cap_step);
  bind_proximal<ProxNewton>(module, "ProxNewton")
      .def_readwrite("admm_max_iter", &ProxNewton::admm_max_iter)
      .def_readwrite("admm_tol", &ProxNewton::admm_tol)
      .def_readwrite("rho", &ProxNewton::rho)
      .def_readwrite("adaptive_rho", &ProxNewton::adaptive_rho)
      .def_readwrite("decrement_tol", &ProxNewton::decrement_tol);
  bind_struct<Classical>(module, "Classical");

  bind_struct<BoundOptions>(module, "Options")
      .def_readwrite("solver", &Options::solver)
      .def_readwrite("tol", &Options::tol)
      .def_readwrite("max_iter", &Options::max_iter)
      .def_readwrite("time_limit", &Options::time_limit)
      .def_readwrite("delta", &Options::delta)
      .def_readwrite("penalize_diagonal", &Options::penalize_diagonal)
      .def_readwrite("threads", &Options::threads)
      .def_readwrite("trace", &Options::trace)
      .def_readwrite("gamma_weights", &BoundOptions::gamma_array)
      .def_readwrite("omega_weights", &BoundOptions::omega_array)
      .def_readwrite("sparse_gamma_weights", &BoundOptions::sparse_gamma)
      .def_readwrite("sparse_omega_weights", &BoundOptions::sparse_omega)
      .def_readwrite("start", &BoundOptions::start_record)
      .def_readwrite("on_heartbeat", &BoundOptions::on_heartbeat)
      .def_readwrite("on_iteration", &BoundOptions::on_iteration);

  bind_struct<BoundPreprocessing>(module, "Preprocessing")
      .def_readwrite("fit_intercept", &Preprocessing::fit_intercept)
      .def_readwrite("standardize", &Preprocessing::standardize)
      .def_readwrite("standardize_responses", &Preprocessing::standardize_responses)
      .def_readwrite("predictor_scales", &BoundPreprocessing::x_scales_array)
      .def_readwrite("response_scales", &BoundPreprocessing::y_scales_array)
      .def_readwrite("imputation_covariance", &BoundPreprocessing::covariance_array);
}

}  // namespace scamrce::bindings
