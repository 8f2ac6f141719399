// Every array that the core allocates comes from here, so that its memory can be counted.

#pragma once

#include <atomic>
#include <cstddef>
#include <new>
#include <vector>

namespace core {

// The bytes that all threads hold now.
inline std::atomic<std::size_t> bytes_held{0};
// The most that they have held at once, since Python last called `take_peak_bytes`.
inline std::atomic<std::size_t> peak_bytes_held{0};

inline constexpr std::size_t cache_line = 64;  // in bytes

// Adds an allocation to the count, and raises the peak if need be.
inline void count_allocation(std::size_t n_bytes) {
    const std::size_t held = bytes_held.fetch_add(n_bytes) + n_bytes;
    std::size_t peak = peak_bytes_held;
    while (held > peak) {
        // If another thread has changed the peak, this fails and reads the new one into `peak`.
        if (peak_bytes_held.compare_exchange_weak(peak, held)) break;
    }
}

// Counts what it hands out, and aligns it so that no vector load straddles two cache lines.
template <class T>
struct CountingAllocator {
    using value_type = T;

    CountingAllocator() = default;
    template <class Other>
    CountingAllocator(const CountingAllocator<Other>&) {}

    T* allocate(std::size_t count) {
        void* block = ::operator new(count * sizeof(T), std::align_val_t{cache_line});
        count_allocation(count * sizeof(T));
        return static_cast<T*>(block);
    }

    void deallocate(T* block, std::size_t count) {
        bytes_held -= count * sizeof(T);
        ::operator delete(block, std::align_val_t{cache_line});
    }

    bool operator==(const CountingAllocator&) const { return true; }
    bool operator!=(const CountingAllocator&) const { return false; }
};

// The core uses this in place of std::vector for arrays of numbers.
template <class T>
using Vector = std::vector<T, CountingAllocator<T>>;

}  // namespace core
