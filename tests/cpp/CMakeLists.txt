# The folders mirror cpp/src. Internal tests include private headers, so they are compiled as the
# library is.
set(public_tests api/test_api api/test_diagonal api/test_host api/test_watching)
set(internal_tests linalg/test_linalg)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  list(APPEND public_tests runtime/test_thread_exit)
  list(APPEND internal_tests solvers/test_allocation)
endif()
foreach(source IN LISTS internal_tests public_tests)
  get_filename_component(name ${source} NAME)
  add_executable(${name} ${source}.cpp)
  target_include_directories(${name} PRIVATE .)
  target_link_libraries(${name} PRIVATE scamrce::scamrce)
  add_test(NAME ${name} COMMAND ${name})
  if(source IN_LIST internal_tests)
    scamrce_use_internals(${name} ${SCAMRCE_ISA})
  else()
    scamrce_set_warnings(${name})
  endif()
endforeach()

if(TARGET test_allocation)
  target_link_options(test_allocation PRIVATE "LINKER:--wrap=malloc,--wrap=_Znwm")
endif()

# A host with its own Eigen, and other instruction-set flags than the library has.
target_include_directories(test_host SYSTEM PRIVATE ${SCAMRCE_EIGEN_INCLUDE})
if(NOT MSVC)
  target_compile_options(test_host PRIVATE -O0)  # Leaves every inline function to the linker.
endif()
if(SCAMRCE_ISA STREQUAL "baseline")
  target_compile_options(test_host PRIVATE ${SCAMRCE_FLAGS_native} ${SCAMRCE_QUIET_INTRINSICS})
endif()
