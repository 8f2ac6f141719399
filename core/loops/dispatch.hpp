// Which copy of the hot loops runs: the widest that this processor has, unless a test says not.

#pragma once

#include <atomic>
#include <type_traits>
#include <vector>

#include "loops/loops.hpp"

namespace core {

struct InstructionSet {
    const char* name;
    const Loops* loops;
};

// Those that the processor and the operating system support, narrowest first.
inline std::vector<InstructionSet> usable_instruction_sets() {
    std::vector<InstructionSet> sets{{"baseline", &baseline_loops}};
#if defined(HAS_X86_LOOPS)
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return sets;
    sets.push_back({"avx2", &avx2_loops});
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw")) {
        sets.push_back({"avx512", &avx512_loops});
    }
#endif
    return sets;
}

inline std::atomic<const Loops*> loops_in_use{usable_instruction_sets().back().loops};

inline const Loops& loops() { return *loops_in_use.load(std::memory_order_relaxed); }

template <class Real>
const RealLoops<Real>& loops_of() {
    if constexpr (std::is_same_v<Real, float>) {
        return loops().float32;
    } else {
        return loops().float64;
    }
}

template <class Real>
const auto& loops_over(const DenseColumn<Real>*) {
    return loops_of<Real>().dense;
}

template <class Real>
const auto& loops_over(const PackedColumn<Real>*) {
    return loops_of<Real>().packed;
}

inline const auto& loops_over(const std::int8_t*) { return loops().int8_feature; }
inline const auto& loops_over(const float*) { return loops().float32_feature; }
inline const auto& loops_over(const double*) { return loops().float64_feature; }

}  // namespace core
