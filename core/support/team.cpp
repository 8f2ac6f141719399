#include "support/team.hpp"

#include <chrono>
#include <system_error>
#include <utility>

namespace core {
namespace {

std::atomic<Index> busy_threads{0};
thread_local Index open_tasks = 0;

}  // namespace

void start_task() {
    if (open_tasks++ == 0) ++busy_threads;
}

void end_task() {
    if (--open_tasks == 0) --busy_threads;
}

// Parts take microseconds, less than waking a thread does, so a helper watches for its next one.
// If it is slow to take that up, as on a crowded machine, the caller takes it back.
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

    // Returns once the part is done, by either thread, with what it threw.
    std::exception_ptr finish() {
        run_if_offered();
        while (state_ != State::idle) std::this_thread::yield();
        return std::exchange(failure_, nullptr);
    }

  private:
    enum class State { idle, offered, running, dismissed };

    // After this many looks, about a millisecond, the caller is doing something long on its own.
    static constexpr Index looks_before_dozing = 4000;
    static constexpr std::chrono::microseconds doze{200};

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
        state_ = State::idle;
        return true;
    }

    void serve() {
        for (Index looks = 0; state_ != State::dismissed; ++looks) {
            if (run_if_offered()) {
                looks = 0;
            } else if (looks < looks_before_dozing) {
                std::this_thread::yield();
            } else {
                std::this_thread::sleep_for(doze);
            }
        }
    }

    std::atomic<State> state_{State::idle};
    const Task* task_ = nullptr;
    Range range_{};
    std::exception_ptr failure_;
    std::thread thread_;  // last, so that it starts when the rest is ready
};

Team::Team(Index most_threads) : most_threads_(most_threads) { start_task(); }

Team::~Team() { end_task(); }

void Team::adjust(Index wanted_helpers) {
    while (!helpers_.empty() && busy_threads > most_threads_) helpers_.pop_back();
    try {
        while (Index(helpers_.size()) < wanted_helpers && busy_threads < most_threads_) {
            helpers_.push_back(std::make_unique<Helper>());
        }
    } catch (const std::system_error&) {  // the system has no more threads to give
        most_threads_ = busy_threads;
    }
}

void Team::divide(Index count, Index most_parts, const Task& task) {
    adjust(most_parts - 1);
    const Index parts = std::min(most_parts, Index(helpers_.size()) + 1);
    // The same helper gets the same rows each time, and so finds them in its own cache.
    const auto part = [&](Index k) { return Range{count * k / parts, count * (k + 1) / parts}; };
    for (Index k = 1; k < parts; ++k) helpers_[k - 1]->offer(task, part(k));
    std::exception_ptr failure;
    try {
        task(part(0));
    } catch (...) {
        failure = std::current_exception();
    }
    for (Index k = 1; k < parts; ++k) {
        if (const std::exception_ptr own = helpers_[k - 1]->finish()) failure = own;
    }
    if (failure) std::rethrow_exception(failure);
}

}  // namespace core
