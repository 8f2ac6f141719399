# Builds the module component_lasso._core. pip runs this; see docs/contributing/core.md.

cmake_minimum_required(VERSION 3.21...3.31)
project(component_lasso LANGUAGES CXX)

option(CORE_WARNINGS_AS_ERRORS "Stop at a compiler warning" OFF)
option(CORE_SANITIZE "Check indices, addresses and undefined behaviour at run time" OFF)

if(MSVC)
  message(FATAL_ERROR "The core needs the vector types of GCC or Clang. Unset CXX to build with Zig.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# What all of our own sources are compiled with.
add_library(settings INTERFACE)
target_include_directories(settings INTERFACE core)
target_compile_options(settings INTERFACE -Wall -Wextra -Wshadow -fno-math-errno)
if(CORE_WARNINGS_AS_ERRORS)
  target_compile_options(settings INTERFACE -Werror)
endif()
if(CORE_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(settings INTERFACE ${sanitizers} -O1 -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS)
  target_link_options(settings INTERFACE ${sanitizers})
  set(keep_symbols NOSTRIP)
endif()

nanobind_add_module(
  _core NOMINSIZE NB_SUPPRESS_WARNINGS ${keep_symbols}
  core/python/bind_solver.cpp core/python/bind_design.cpp core/python/arguments.cpp
  core/python/bind_signals.cpp core/python/module.cpp core/support/team.cpp
)
target_link_libraries(_core PRIVATE settings Threads::Threads)

# Only the hot loops are compiled for more than the platform's oldest processor.
function(add_loops name)
  add_library(${name} OBJECT core/loops/loops.cpp)
  target_compile_definitions(${name} PRIVATE LOOPS=${name})
  target_compile_options(${name} PRIVATE -ffp-contract=fast ${ARGN})
  target_link_libraries(${name} PRIVATE settings)
  target_link_libraries(_core PRIVATE ${name})
endfunction()

add_loops(baseline_loops)
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" IS_X86_64)
if(IS_X86_64)
  add_loops(avx2_loops -mavx2 -mfma)
  add_loops(avx512_loops -mfma -mavx512f -mavx512vl -mavx512dq -mavx512bw)
  target_compile_definitions(_core PRIVATE HAS_X86_LOOPS)
endif()

if(SKBUILD_STATE STREQUAL "editable")
  # The module goes beside the sources, and src/ on the path. An import hook, which is the backend's
  # own way, would override PYTHONPATH, by which the benchmarks run earlier releases.
  install(TARGETS _core LIBRARY DESTINATION "${PROJECT_SOURCE_DIR}/src/component_lasso")
  file(WRITE "${PROJECT_BINARY_DIR}/component_lasso.pth" "${PROJECT_SOURCE_DIR}/src\n")
  install(FILES "${PROJECT_BINARY_DIR}/component_lasso.pth" DESTINATION .)
else()
  install(TARGETS _core LIBRARY DESTINATION component_lasso)
endif()
