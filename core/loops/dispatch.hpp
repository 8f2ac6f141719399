// Which copy of the hot loops runs: the widest that this processor has, unless a test says not.

#pragma once

#include <atomic>
#include <type_traits>
#include <vector>

#if defined(HAS_X86_LOOPS)
#include <cpuid.h>
#endif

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
    // The processor is asked directly: under Zig, __builtin_cpu_supports finds nothing.
    const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
    unsigned a, features, c, d, saved;
    if (!__get_cpuid(1, &a, &features, &c, &d) || !has(c, bit_OSXSAVE | bit_AVX | bit_FMA))
        return sets;
    if (!__get_cpuid_count(7, 0, &a, &features, &c, &d)) return sets;
    // Which registers the operating system saves when it switches threads.
    constexpr unsigned avx_registers = 0x06, avx512_registers = 0xe6;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!has(saved, avx_registers) || !has(features, bit_AVX2)) return sets;
    sets.push_back({"avx2", &avx2_loops});
    if (has(saved, avx512_registers) &&
        has(features, bit_AVX512F | bit_AVX512VL | bit_AVX512DQ | bit_AVX512BW)) {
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
