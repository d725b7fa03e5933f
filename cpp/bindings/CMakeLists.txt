# One whole module for each instruction set. Cores built with different flags never meet.
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

list(JOIN SCAMRCE_VARIANTS ", " names)
message(STATUS "scamrce builds modules for: ${names}")

# The bindings only convert, so they are compiled once, lightly, and for any processor.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/(cpu|entry).cpp$")
add_library(bindings OBJECT ${sources})
scamrce_set_interface(bindings)
scamrce_use_headers(bindings)  # Without Eigen, whose alignment depends on the instruction set.
target_link_libraries(bindings PRIVATE pybind11::module)
target_compile_definitions(
  bindings PRIVATE SCAMRCE_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
if(NOT MSVC)
  target_compile_options(bindings PRIVATE $<$<CONFIG:Release>:-O1>)
endif()

foreach(isa IN LISTS SCAMRCE_VARIANTS)
  scamrce_add_core(scamrce_${isa} ${isa})
  pybind11_add_module(_core_${isa} NO_EXTRAS entry.cpp)
  target_link_libraries(_core_${isa} PRIVATE bindings scamrce_${isa})
  target_compile_definitions(_core_${isa} PRIVATE SCAMRCE_ENTRY=PyInit__core_${isa})
  if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    # The standard library's templates ignore hidden visibility.
    target_link_options(_core_${isa} PRIVATE
                        "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map")
  endif()
  install(TARGETS _core_${isa} LIBRARY DESTINATION scamrce)
endforeach()

Python_add_library(_cpu MODULE WITH_SOABI cpu.cpp)
target_include_directories(_cpu PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
target_compile_features(_cpu PRIVATE cxx_std_17)
scamrce_set_warnings(_cpu)
install(TARGETS _cpu LIBRARY DESTINATION scamrce)
