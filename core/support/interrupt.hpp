// Lets Ctrl-C stop a long computation. Long loops call `check`, which throws if it was pressed.

#pragma once

#include <chrono>

namespace core {

class Interrupt {
  public:
    // `poll` throws if the user wants to stop. It is null on a thread that signals never reach.
    explicit Interrupt(void (*poll)()) : poll_(poll) {}

    // Polls at most once an interval, so it is cheap enough to call after each pass over columns.
    void check() {
        if (poll_ == nullptr || Clock::now() < next_poll_) return;
        poll_();
        next_poll_ = Clock::now() + interval;
    }

  private:
    using Clock = std::chrono::steady_clock;
    static constexpr std::chrono::milliseconds interval{100};

    void (*poll_)();
    Clock::time_point next_poll_ = Clock::now() + interval;
};

}  // namespace core
