// Lends unused processor cores to one large problem.
//
// Python runs tasks side by side, one on each thread, and marks those threads as busy. When fewer
// are busy than the fit may use, a solver's team starts helper threads. When tasks start again, it
// stops them. Callers must divide their work so that no sum depends on the number of helpers.

#pragma once

#include <atomic>
#include <exception>
#include <functional>
#include <memory>
#include <thread>
#include <vector>

#include "support/arrays.hpp"

namespace core {

// The calling thread counts as busy from `start_task` until `end_task`. Such pairs may nest.
void start_task();
void end_task();

// The calling thread and the helper threads that share its loops.
class Team {
  public:
    // Helpers join while fewer than `max_threads` threads of this process are busy.
    explicit Team(Index max_threads);
    ~Team();

    // Calls work(range) on ranges that together cover `count` items, and returns when all are done.
    // `item_cost` is the number of multiply-adds in one item. Cheap work stays on this thread.
    template <class Work>
    void parallel_for(Index count, Index item_cost, const Work& work) {
        const Index max_parts = std::min(count, count * item_cost / min_part_cost);
        if (max_threads_ < 2 || max_parts < 2) {
            work(Range{0, count});
        } else {
            run_in_parts(count, max_parts, std::cref(work));
        }
    }

  private:
    using Task = std::function<void(Range)>;
    class Helper;

    // This is a few microseconds of arithmetic. Handing over less would cost more than it saves.
    static constexpr Index min_part_cost = 1 << 17;

    // Gives one part to each helper and one to this thread. Rethrows if any part throws.
    void run_in_parts(Index count, Index max_parts, const Task& task);
    // Stops helpers if too many threads are busy, or starts some if there is room.
    void adjust_helpers(Index n_wanted);

    Index max_threads_;
    std::vector<std::unique_ptr<Helper>> helpers_;
};

}  // namespace core
