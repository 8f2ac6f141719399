// How a long computation hears of Ctrl-C.

#pragma once

#include <chrono>

namespace core {

class Interrupt {
  public:
    // `poll` throws if the user wants to stop. It is null on a thread that signals never reach.
    explicit Interrupt(void (*poll)()) : poll_(poll) {}

    // Cheap enough to call after each pass over some columns.
    void check() {
        if (poll_ == nullptr || Clock::now() < due_) return;
        poll_();
        due_ = Clock::now() + interval;
    }

  private:
    using Clock = std::chrono::steady_clock;
    static constexpr std::chrono::milliseconds interval{100};

    void (*poll_)();
    Clock::time_point due_ = Clock::now() + interval;
};

}  // namespace core
