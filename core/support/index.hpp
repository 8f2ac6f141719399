// The integer types for indices. They stand apart from arrays.hpp because the hot loops may include
// no header that has an inline function; loops/loops.hpp says why.

#pragma once

#include <cstdint>

namespace core {

// A size or an index, which is NumPy's int64.
using Index = std::int64_t;

// The indices from `start` up to, but without, `stop`.
struct Range {
    Index start;
    Index stop;
};

}  // namespace core
