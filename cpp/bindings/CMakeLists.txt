# One whole module for each instruction set. Objects built with different flags never meet.
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

if(SCAMRCE_ISA)
  set(variants ${SCAMRCE_ISA})
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$" AND CMAKE_SIZEOF_VOID_P EQUAL 8
       AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  set(variants baseline avx2 avx512)
else()
  set(variants baseline)
endif()

foreach(isa IN LISTS variants)
  scamrce_add_core(scamrce_${isa} ${isa})
  pybind11_add_module(_core_${isa} NO_EXTRAS module.cpp kernels.cpp conditioning.cpp screening.cpp)
  scamrce_use_internals(_core_${isa} ${isa})
  target_link_libraries(_core_${isa} PRIVATE scamrce_${isa})
  target_compile_definitions(
    _core_${isa} PRIVATE SCAMRCE_MODULE=_core_${isa}
                         SCAMRCE_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  if(NOT MSVC)
    target_compile_options(_core_${isa} PRIVATE $<$<CONFIG:Release>:-O1>)  # It only converts.
  endif()
  if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    # The standard library's templates ignore hidden visibility.
    target_link_options(_core_${isa} PRIVATE
                        "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map")
  endif()
  install(TARGETS _core_${isa} LIBRARY DESTINATION scamrce)
endforeach()

Python_add_library(_cpu MODULE WITH_SOABI cpu.cpp)
target_compile_features(_cpu PRIVATE cxx_std_17)
scamrce_set_warnings(_cpu)
install(TARGETS _cpu LIBRARY DESTINATION scamrce)
