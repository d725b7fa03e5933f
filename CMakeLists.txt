cmake_minimum_required(VERSION 3.21)
project(scamrce VERSION 0.1.0 LANGUAGES CXX)

option(SCAMRCE_PYTHON "Build the Python modules instead of the C++ library" OFF)
option(SCAMRCE_TESTS "Build the C++ tests" OFF)
option(SCAMRCE_WERROR "Treat compiler warnings as errors" OFF)
option(SCAMRCE_UNITY "Compile sources in batches, which parses Eigen less often" ON)
set(SCAMRCE_ISA "" CACHE STRING "all, native, or a list out of baseline, avx2 and avx512")
set(SCAMRCE_EIGEN_DIR "" CACHE PATH "The directory that holds Eigen/Core, for Eigen 3.4 or 5")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

if(SCAMRCE_EIGEN_DIR)
  set(SCAMRCE_EIGEN_INCLUDE ${SCAMRCE_EIGEN_DIR})
elseif(TARGET Eigen3::Eigen)
  set(SCAMRCE_EIGEN_INCLUDE $<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>)
else()
  set(SCAMRCE_EIGEN_INCLUDE ${PROJECT_SOURCE_DIR}/extern/eigen)
endif()

find_package(Threads REQUIRED)
include(GNUInstallDirs)
include(cmake/variants.cmake)
include(cmake/core.cmake)

if(SCAMRCE_PYTHON)
  add_subdirectory(cpp/bindings)
  return()
endif()

include(cmake/dispatch.cmake)
scamrce_add_library(scamrce)
add_library(scamrce::scamrce ALIAS scamrce)

include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/scamrce)
write_basic_package_version_file(scamrceConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS scamrce EXPORT scamrceTargets)
install(DIRECTORY cpp/include/scamrce TYPE INCLUDE)
install(EXPORT scamrceTargets NAMESPACE scamrce:: DESTINATION ${package_dir})
install(FILES cmake/scamrceConfig.cmake ${PROJECT_BINARY_DIR}/scamrceConfigVersion.cmake
        DESTINATION ${package_dir})

if(SCAMRCE_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
