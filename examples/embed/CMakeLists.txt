cmake_minimum_required(VERSION 3.21)
project(embed LANGUAGES CXX)

set(SCAMRCE_SOURCE "" CACHE PATH "A copy of scamrce to build along; otherwise an installed one is used")
if(SCAMRCE_SOURCE)
  add_subdirectory(${SCAMRCE_SOURCE} scamrce EXCLUDE_FROM_ALL)
else()
  find_package(scamrce 0.1 REQUIRED)
endif()

add_executable(embed main.cpp)
target_link_libraries(embed PRIVATE scamrce::scamrce)
