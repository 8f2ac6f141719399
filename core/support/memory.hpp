// Every array that the core allocates comes from here, so that its memory can be counted.

#pragma once

#include <atomic>
#include <cstddef>
#include <new>
#include <vector>

namespace core {

// The bytes that all threads hold now, and the most that they have held together.
inline std::atomic<std::size_t> bytes_held{0}, peak_bytes_held{0};

inline constexpr std::size_t cache_line = 64;

// Counts what it hands out, and aligns it so that no vector load straddles two cache lines.
template <class T>
struct CountingAllocator {
    using value_type = T;

    CountingAllocator() = default;
    template <class Other>
    CountingAllocator(const CountingAllocator<Other>&) {}

    T* allocate(std::size_t count) {
        void* block = ::operator new(count * sizeof(T), std::align_val_t{cache_line});
        const std::size_t held = bytes_held += count * sizeof(T);
        std::size_t most = peak_bytes_held;
        while (held > most && !peak_bytes_held.compare_exchange_weak(most, held)) {
        }
        return static_cast<T*>(block);
    }

    void deallocate(T* block, std::size_t count) {
        bytes_held -= count * sizeof(T);
        ::operator delete(block, std::align_val_t{cache_line});
    }

    bool operator==(const CountingAllocator&) const { return true; }
    bool operator!=(const CountingAllocator&) const { return false; }
};

template <class T>
using Vector = std::vector<T, CountingAllocator<T>>;

}  // namespace core
