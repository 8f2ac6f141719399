// Sums over ranges of places, by a segment tree.
//
// A difference of two running sums would do the same, but loses a small sum beside a large one.
// Here nothing is subtracted. Node k has the children 2k and 2k + 1, and the places are the leaves.

#pragma once

#include "support/arrays.hpp"

namespace core {

class RangeSums {
  public:
    explicit RangeSums(Index n_places) : n_places_(n_places), nodes_(2 * n_places) {}

    double& operator[](Index place) { return nodes_[n_places_ + place]; }

    // One use: `clear`, `add` to any ranges, `spread`, and then read each place's total.
    void clear() { std::fill(nodes_.begin(), nodes_.end(), 0.0); }

    void add(Range range, double value) {
        for_nodes_of(range, [&](Index node) { nodes_[node] += value; });
    }

    void push_down() {
        for (Index node = 2; node < 2 * n_places_; ++node) nodes_[node] += nodes_[node / 2];
    }

    // The other use: set each place, `gather`, and then take the `sum` of any ranges.
    void build_up() {
        for (Index node = n_places_ - 1; node > 0; --node) {
            nodes_[node] = nodes_[2 * node] + nodes_[2 * node + 1];
        }
    }

    double sum(Range range) const {
        double total = 0;
        for_nodes_of(range, [&](Index node) { total += nodes_[node]; });
        return total;
    }

  private:
    // Visits the few nodes whose leaves together are the range.
    template <class Visit>
    void for_nodes_of(Range range, Visit visit) const {
        const auto [first, last] = range;
        for (Index low = first + n_places_, high = last + n_places_; low < high;) {
            if (low % 2) visit(low++);
            if (high % 2) visit(--high);
            low /= 2;
            high /= 2;
        }
    }

    Index n_places_;
    Vector<double> nodes_;
};

}  // namespace core
