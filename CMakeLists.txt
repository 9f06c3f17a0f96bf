cmake_minimum_required(VERSION 3.20...4.1)
project(surveydiag LANGUAGES CXX)

option(SURVEYDIAG_PYTHON "Build the Python extension" ON)
option(SURVEYDIAG_TESTS "Build the C++ tests" OFF)
option(SURVEYDIAG_STANDARD "Add the loops in standard C++ as a vector path" ${SURVEYDIAG_TESTS})
option(SURVEYDIAG_WERROR "Treat warnings as errors" OFF)
option(SURVEYDIAG_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
include(cpp/compilers.cmake)

# Eigen comes from the cmeel-eigen wheel, wherever the building Python finds it, or else the system.
if(SURVEYDIAG_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
else()
  find_package(Python COMPONENTS Interpreter)
endif()
if(Python_FOUND)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import sys; print(*sys.path, sep=';', end='')"
    OUTPUT_VARIABLE eigen_hints)
  string(REPLACE "\\" "/" eigen_hints "${eigen_hints}")
  list(TRANSFORM eigen_hints APPEND /cmeel.prefix)
endif()
find_package(Eigen3 3.4 CONFIG REQUIRED HINTS ${eigen_hints})
find_package(Threads REQUIRED)

add_library(
  surveydiag STATIC
  cpp/src/accumulate.cpp
  cpp/src/averages.cpp
  cpp/src/chunks.cpp
  cpp/src/coding.cpp
  cpp/src/conditioning.cpp
  cpp/src/deletion.cpp
  cpp/src/dispatch.cpp
  cpp/src/factor.cpp
  cpp/src/grams.cpp
  cpp/src/group_information.cpp
  cpp/src/group_sums.cpp
  cpp/src/influence.cpp
  cpp/src/labels.cpp
  cpp/src/packer.cpp
  cpp/src/pilot.cpp
  cpp/src/reader.cpp
  cpp/src/replicates.cpp
  cpp/src/rowwise.cpp
  cpp/src/squares.cpp
  cpp/src/totals.cpp)
target_include_directories(surveydiag PUBLIC cpp/include)
target_link_libraries(surveydiag PUBLIC Eigen3::Eigen Threads::Threads)
target_compile_definitions(surveydiag PUBLIC EIGEN_MPL2_ONLY)
add_gnu_options(surveydiag -fno-math-errno)

# Only the inner loops are compiled for an instruction set; cpp/src/dispatch.cpp picks one.
function(add_vector_path name)
  add_library(loops_${name} OBJECT cpp/src/loops/loops.cpp)
  target_include_directories(loops_${name} PRIVATE cpp/include)
  target_compile_definitions(loops_${name} PRIVATE SURVEYDIAG_PATH=${name})
  add_gnu_options(loops_${name} -ffp-contract=fast -fno-math-errno ${ARGN})
  target_sources(surveydiag PRIVATE $<TARGET_OBJECTS:loops_${name}>)
endfunction()

add_vector_path(baseline)
if(can_build_avx)
  target_compile_definitions(surveydiag PRIVATE SURVEYDIAG_X86)
  add_vector_path(avx2 -mavx2 -mfma -mtune=haswell ${avx_options})
  add_vector_path(avx512 -mavx512f -mavx512dq -mfma -mtune=skylake-avx512
                  -mprefer-vector-width=512 ${avx_options})
endif()
if(SURVEYDIAG_STANDARD AND has_gnu_options)
  # The form that MSVC gets, as one more path, with every extension made an error.
  target_compile_definitions(surveydiag PRIVATE SURVEYDIAG_WITH_STANDARD)
  add_vector_path(standard -pedantic-errors -include${PROJECT_SOURCE_DIR}/cpp/tests/no_extensions.hpp)
  target_compile_definitions(loops_standard PRIVATE SURVEYDIAG_STANDARD)
endif()

if(SURVEYDIAG_PYTHON)
  find_package(pybind11 CONFIG REQUIRED)
  pybind11_add_module(_core NO_EXTRAS cpp/bindings/algebra.cpp cpp/bindings/averages.cpp
                      cpp/bindings/inputs.cpp
                      cpp/bindings/module.cpp cpp/bindings/passes.cpp cpp/bindings/squares.cpp)
  target_link_libraries(_core PRIVATE surveydiag)
  target_compile_definitions(
    _core PRIVATE SURVEYDIAG_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  # The bindings do no arithmetic, and compile much sooner as one file, with little optimisation.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  add_gnu_options(_core -O1)
  install(TARGETS _core DESTINATION surveydiag)
endif()

if(SURVEYDIAG_TESTS)
  enable_testing()
  add_executable(kernel_test cpp/tests/kernel_test.cpp)
  target_link_libraries(kernel_test PRIVATE surveydiag)
  add_test(NAME kernel COMMAND kernel_test)
endif()
