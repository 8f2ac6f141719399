// Chooses which compiled copy of the hot loops, the vectorised routines of loops.hpp, runs. It is
// the one with the widest vector instructions that this processor has, unless a test or benchmark
// asks for another.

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

// Lists the instruction sets that the processor and the operating system support, narrowest first.
inline std::vector<InstructionSet> usable_instruction_sets() {
    std::vector<InstructionSet> sets{{"baseline", &baseline_loops}};
#if defined(HAS_X86_LOOPS)
    // The processor is asked directly: under Zig, __builtin_cpu_supports finds nothing.
    const auto has_all = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
    unsigned eax = 0;
    unsigned ebx = 0;
    unsigned ecx = 0;
    unsigned edx = 0;
    if (!__get_cpuid(1, &eax, &ebx, &ecx, &edx)) return sets;
    const unsigned basic_features = ecx;
    if (!has_all(basic_features, bit_OSXSAVE | bit_AVX | bit_FMA)) return sets;
    if (!__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx)) return sets;
    const unsigned extended_features = ebx;

    // Wide registers are usable only if the operating system saves them when it switches threads.
    // These masks have a bit for each set of registers that it must save.
    constexpr unsigned avx_registers = 0x06;
    constexpr unsigned avx512_registers = 0xe6;
    unsigned saved_registers = 0;
    __asm__ volatile("xgetbv" : "=a"(saved_registers), "=d"(edx) : "c"(0));

    if (!has_all(saved_registers, avx_registers) || !has_all(extended_features, bit_AVX2))
        return sets;
    sets.push_back({"avx2", &avx2_loops});

    constexpr unsigned avx512_features = bit_AVX512F | bit_AVX512VL | bit_AVX512DQ | bit_AVX512BW;
    if (has_all(saved_registers, avx512_registers) && has_all(extended_features, avx512_features)) {
        sets.push_back({"avx512", &avx512_loops});
    }
#endif
    return sets;
}

inline std::atomic<const Loops*> loops_in_use{usable_instruction_sets().back().loops};

inline const Loops& loops() { return *loops_in_use.load(std::memory_order_relaxed); }

// Returns the loops of one precision.
template <class Real>
const RealLoops<Real>& loops_of() {
    if constexpr (std::is_same_v<Real, float>) {
        return loops().float32;
    } else {
        return loops().float64;
    }
}

// Each `loops_over` returns the loops for what its argument points to: dense columns, packed
// columns, or a feature's stored values. Only the pointer's type is used.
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
