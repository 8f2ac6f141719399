# Makes Zig the C++ toolchain. backend.py gives CMake this file, and sets ZIG_FOLDER.

find_program(ZIG zig PATHS ENV ZIG_FOLDER NO_DEFAULT_PATH REQUIRED)
set(CMAKE_CXX_COMPILER "${ZIG}" c++)
# Left to itself, Zig compiles for the very processor that it runs on, and with debugging records.
set(CMAKE_CXX_FLAGS_INIT "-mcpu=baseline -g0")
# CMake reads this after its own rules for the platform, which on Windows name another archiver.
set(CMAKE_USER_MAKE_RULES_OVERRIDE "${CMAKE_CURRENT_LIST_DIR}/zig_archiver.cmake")
# Its linker cannot list the files that it read.
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
