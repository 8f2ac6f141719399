// Idle cores, lent to one large problem.
//
// Python runs tasks side by side, one a thread, and marks those threads as busy. When fewer are
// busy than the fit may use, a solver's team takes on helpers; when tasks start again, it lets them
// go. Callers divide their work so that no sum depends on the number of helpers.

#pragma once

#include <atomic>
#include <exception>
#include <functional>
#include <memory>
#include <thread>
#include <vector>

#include "support/arrays.hpp"

namespace core {

// The calling thread is busy from the first of these to the second. Pairs may nest.
void start_task();
void end_task();

class Team {
  public:
    // Helpers join while fewer than `most_threads` threads of this process are busy.
    explicit Team(Index most_threads);
    ~Team();

    // Calls work(range) on ranges that cover `count` items, each of `cost` multiply-adds.
    template <class Work>
    void parallel_for(Index count, Index cost, const Work& work) {
        const Index most_parts = std::min(count, count * cost / least_cost);
        if (most_threads_ < 2 || most_parts < 2) {
            work(Range{0, count});
        } else {
            divide(count, most_parts, std::cref(work));
        }
    }

  private:
    using Task = std::function<void(Range)>;
    class Helper;

    // A few microseconds of arithmetic: handing over less would cost more than it saves.
    static constexpr Index least_cost = 1 << 17;

    void divide(Index count, Index most_parts, const Task& task);
    void adjust(Index wanted_helpers);

    Index most_threads_;
    std::vector<std::unique_ptr<Helper>> helpers_;
};

}  // namespace core
