// Sums values over ranges of indices, by a segment tree. Cox's loss uses it for delayed entry.
//
// A difference of two cumulative sums would do the same, but would lose a small sum beside a large
// one. Here nothing is subtracted. Node k has the children 2k and 2k + 1, and the values are the
// leaves. The tree can be used in either of two ways:
//
//   - To add to ranges: `clear`, `add` to any ranges, `push_down`, and then read each leaf's total.
//   - To sum over ranges: set each leaf, `build_up`, and then take the `sum` of any ranges.

#pragma once

#include "support/arrays.hpp"

namespace core {

class RangeSums {
  public:
    explicit RangeSums(Index n_leaves) : n_leaves_(n_leaves), nodes_(2 * n_leaves) {}

    double& operator[](Index leaf) { return nodes_[n_leaves_ + leaf]; }

    void clear() { std::fill(nodes_.begin(), nodes_.end(), 0.0); }

    // Adds `value` to each leaf of the range, though the leaves show it only after `push_down`.
    void add(Range range, double value) {
        for_nodes_covering(range, [&](Index node) { nodes_[node] += value; });
    }

    // Adds each node to its children, from the root down.
    void push_down() {
        for (Index node = 2; node < 2 * n_leaves_; ++node) nodes_[node] += nodes_[node / 2];
    }

    // Sets each node to the sum of its children, from the leaves up.
    void build_up() {
        for (Index node = n_leaves_ - 1; node > 0; --node) {
            nodes_[node] = nodes_[2 * node] + nodes_[2 * node + 1];
        }
    }

    // Returns the sum of the leaves in the range, as they were at the last `build_up`.
    double sum(Range range) const {
        double total = 0;
        for_nodes_covering(range, [&](Index node) { total += nodes_[node]; });
        return total;
    }

  private:
    // Calls visit(node) for the few nodes whose leaves together make up the range.
    template <class Visit>
    void for_nodes_covering(Range range, Visit visit) const {
        Index low = range.start + n_leaves_;
        Index high = range.stop + n_leaves_;
        while (low < high) {
            // A node at either end is taken alone if its sibling lies outside the range.
            if (low % 2 != 0) {
                visit(low);
                ++low;
            }
            if (high % 2 != 0) {
                --high;
                visit(high);
            }
            low /= 2;
            high /= 2;
        }
    }

    Index n_leaves_;
    Vector<double> nodes_;
};

}  // namespace core
