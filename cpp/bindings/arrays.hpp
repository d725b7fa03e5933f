// Between NumPy's arrays and the library's matrices.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <vector>

#include "gil.hpp"
#include "scamrce/matrix.hpp"

namespace scamrce::bindings {

namespace py = pybind11;

template <class Scalar>
using Packed = py::array_t<Scalar, py::array::f_style | py::array::forcecast>;

// NumPy gives up the GIL while it copies, so pybind11 must not be left to convert an array.
template <class Array>
Array converted(const py::handle& object) {
  py::handle result;
  unless_shutting_down([&] { result = Array::ensure(object).release(); });
  // `ensure` drops the error, which a second attempt raises.
  return result ? py::reinterpret_steal<Array>(result) : object.cast<Array>();
}

// None gives an empty view. The array must outlive the view.
inline MatrixView view_of(const py::handle& object) {
  if (object.is_none()) return {};
  const bool single = py::isinstance<py::array_t<float>>(object);
  if (!single && !py::isinstance<py::array_t<double>>(object))
    throw py::type_error("expected an array of float32 or float64");
  const auto array = py::reinterpret_borrow<py::array>(object);
  if (array.ndim() != 2) throw py::type_error("expected a matrix");
  MatrixView view(static_cast<const double*>(array.data()), array.shape(0), array.shape(1),
                  array.strides(0) / array.itemsize(), array.strides(1) / array.itemsize());
  view.single_precision = single;
  return view;
}

// None gives an empty vector.
template <class Scalar>
std::vector<Scalar> vector_of(const py::handle& object) {
  if (object.is_none()) return {};
  const auto array = converted<Packed<Scalar>>(object);
  return {array.data(), array.data() + array.size()};
}

template <class Scalar>
py::array_t<Scalar> array_of(const std::vector<Scalar>& values) {
  // Handing NumPy the pointer would make two arrays, which tiny fits notice.
  py::array_t<Scalar> array(static_cast<py::ssize_t>(values.size()));
  std::copy(values.begin(), values.end(), array.mutable_data());
  return array;
}

inline Packed<double> matrix_of(const Matrix& matrix) {
  Packed<double> array({matrix.rows(), matrix.cols()});
  std::copy_n(matrix.data(), array.size(), array.mutable_data());
  return array;
}

void add_kernels(py::module_& module);
void add_conditioning(py::module_& module);
void add_screening(py::module_& module);

}  // namespace scamrce::bindings
