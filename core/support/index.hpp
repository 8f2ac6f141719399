#pragma once

#include <cstdint>

namespace core {

// Sizes and positions, as NumPy has them.
using Index = std::int64_t;

// The positions from `start` up to, but without, `stop`.
struct Range {
    Index start, stop;
};

}  // namespace core
