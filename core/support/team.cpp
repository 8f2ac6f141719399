// Implements the helper threads of team.hpp, and the process-wide count of busy threads.

#include "support/team.hpp"

#include <chrono>
#include <system_error>
#include <utility>

namespace core {
namespace {

std::atomic<Index> busy_threads{0};
thread_local Index open_tasks = 0;  // the calls of `start_task` that this thread has not yet ended

}  // namespace

void start_task() {
    if (open_tasks == 0) ++busy_threads;
    ++open_tasks;
}

void end_task() {
    --open_tasks;
    if (open_tasks == 0) --busy_threads;
}

// A thread that runs the parts of a loop that it is offered.
//
// A part takes microseconds, which is less than waking a thread does, so a helper polls for its
// next one. If it is slow to start on it, as on a crowded machine, the caller runs the part itself.
class Team::Helper {
  public:
    Helper() : thread_([this] { serve(); }) { ++busy_threads; }

    ~Helper() {
        state_ = State::dismissed;
        thread_.join();
        --busy_threads;
    }

    void offer(const Task& task, Range range) {
        task_ = &task;
        range_ = range;
        state_ = State::offered;
    }

    // Waits until either thread has done the part. Returns the exception that it threw, or null.
    std::exception_ptr finish() {
        run_if_offered();
        while (state_ != State::waiting) std::this_thread::yield();
        return std::exchange(failure_, nullptr);
    }

  private:
    enum class State { waiting, offered, running, dismissed };

    // After this many polls, about a millisecond, the caller must be in a long serial step.
    static constexpr Index polls_before_sleeping = 4000;
    static constexpr std::chrono::microseconds sleep_time{200};

    // Claims the offered part and runs it. Returns false if there is none, or the other thread has
    // claimed it.
    bool run_if_offered() {
        State expected = State::offered;
        if (state_ != expected || !state_.compare_exchange_strong(expected, State::running)) {
            return false;
        }
        try {
            (*task_)(range_);
        } catch (...) {
            failure_ = std::current_exception();
        }
        state_ = State::waiting;
        return true;
    }

    // This is the helper thread's main loop.
    void serve() {
        for (Index polls = 0; state_ != State::dismissed; ++polls) {
            if (run_if_offered()) {
                polls = 0;
            } else if (polls < polls_before_sleeping) {
                std::this_thread::yield();
            } else {
                std::this_thread::sleep_for(sleep_time);
            }
        }
    }

    std::atomic<State> state_{State::waiting};
    const Task* task_ = nullptr;
    Range range_{};
    std::exception_ptr failure_;
    std::thread thread_;  // last, so that it starts when the rest is ready
};

Team::Team(Index max_threads) : max_threads_(max_threads) { start_task(); }

Team::~Team() { end_task(); }

void Team::adjust_helpers(Index n_wanted) {
    while (!helpers_.empty() && busy_threads > max_threads_) helpers_.pop_back();
    try {
        while (Index(helpers_.size()) < n_wanted && busy_threads < max_threads_) {
            helpers_.push_back(std::make_unique<Helper>());
        }
    } catch (const std::system_error&) {  // the system has no more threads to give
        max_threads_ = busy_threads;
    }
}

void Team::run_in_parts(Index count, Index max_parts, const Task& task) {
    adjust_helpers(max_parts - 1);
    const Index n_parts = std::min(max_parts, Index(helpers_.size()) + 1);
    // The same helper gets the same rows each time, and so finds them in its own cache.
    const auto part = [&](Index k) {
        return Range{count * k / n_parts, count * (k + 1) / n_parts};
    };
    for (Index k = 1; k < n_parts; ++k) helpers_[k - 1]->offer(task, part(k));
    std::exception_ptr failure;
    try {
        task(part(0));
    } catch (...) {
        failure = std::current_exception();
    }
    // Even after a failure every helper must finish, since it refers to the caller's task.
    for (Index k = 1; k < n_parts; ++k) {
        const std::exception_ptr helper_failure = helpers_[k - 1]->finish();
        if (helper_failure) failure = helper_failure;
    }
    if (failure) std::rethrow_exception(failure);
}

}  // namespace core
