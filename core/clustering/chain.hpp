// Builds a hierarchical clustering by the nearest-neighbour chain algorithm.
//
// It follows nearest neighbours until two clusters are each other's, and merges those. Under these
// four linkages a merge brings no cluster nearer to any other, so the rest of the chain stays
// valid, and n leaves take a time of order n^2. The distances to a merged cluster follow from those
// to its parts, by the formulas of Lance and Williams. Ties break as in SciPy.
//
// Ward's formula takes the distances as squared Euclidean ones, so its heights are squared too.

#pragma once

#include <numeric>
#include <stdexcept>

#include "support/arrays.hpp"
#include "support/interrupt.hpp"

namespace core {

enum class Linkage { average, single, complete, ward };

// The merges, in the order in which they are found, which is not that of their heights.
struct Merges {
    Matrix<Index> pairs;   // (n - 1, 2): one leaf of each of the two clusters
    Span<double> heights;  // (n - 1): the distance between the two clusters
};

// Clusters n leaves. A cluster is known by the highest index among its leaves.
class NeighbourChain {
  public:
    // `distances` (n (n - 1) / 2) is the upper triangle of the distance matrix, row by row, and
    // `sizes` (n) counts the features in each leaf, which may be a ready-made cluster of several.
    // Both are overwritten.
    NeighbourChain(Span<double> distances, Span<double> sizes, Linkage linkage)
        : distances_(distances), sizes_(sizes), linkage_(linkage), clusters_(sizes.size) {
        std::iota(clusters_.begin(), clusters_.end(), 0);
        for (Index i : clusters_) row_starts_.push_back(i * (2 * sizes.size - i - 3) / 2 - 1);
    }

    // Merges clusters until one is left, and records each merge in `out`.
    void agglomerate(Merges out, Interrupt& interrupt) {
        Vector<Index> chain;
        for (Index merge = 0; merge < out.heights.size; ++merge) {
            if (merge % merges_per_interrupt_check == 0) interrupt.check();
            extend_to_mutual_neighbours(chain);
            const Index last = chain[chain.size() - 1];
            const Index before_last = chain[chain.size() - 2];
            chain.resize(chain.size() - 2);
            const Index x = std::min(last, before_last);
            const Index y = std::max(last, before_last);
            out.pairs[merge][0] = x;
            out.pairs[merge][1] = y;
            out.heights[merge] = ordered_distance(x, y);
            merge_clusters(x, y);
        }
    }

  private:
    static constexpr Index none = -1;
    static constexpr Index merges_per_interrupt_check = 64;
    // Down a column of the triangle, every distance is in a different cache line. So distances are
    // prefetched this many clusters ahead.
    static constexpr Index look_ahead = 24;

    // Returns the distance between two clusters, of which `lower` has the lower index.
    double& ordered_distance(Index lower, Index higher) const {
        return distances_[row_starts_[lower] + higher];
    }

    double& distance(Index a, Index b) const {
        return ordered_distance(std::min(a, b), std::max(a, b));
    }

    // Extends the chain until its last two clusters are each other's nearest neighbours.
    void extend_to_mutual_neighbours(Vector<Index>& chain) const {
        if (chain.empty()) chain.push_back(clusters_.front());
        while (true) {
            const Index previous = chain.size() > 1 ? chain[chain.size() - 2] : none;
            const Index next = nearest(chain.back(), previous);
            if (next == none) throw std::invalid_argument("A distance is not finite.");
            if (next == previous) return;
            chain.push_back(next);
        }
    }

    // Returns the cluster nearest to x. A tie goes to `preferred`, or the chain might never end.
    Index nearest(Index x, Index preferred) const {
        Index best = preferred;
        double best_distance = preferred == none ? infinity : distance(x, preferred);
        const auto consider = [&](Index candidate, double candidate_distance) {
            if (candidate_distance < best_distance) {
                best = candidate;
                best_distance = candidate_distance;
            }
        };
        const auto at_x = std::lower_bound(clusters_.begin(), clusters_.end(), x);
        for (auto i = clusters_.begin(); i != at_x; ++i) {
            if (at_x - i > look_ahead) __builtin_prefetch(&ordered_distance(i[look_ahead], x));
            consider(*i, ordered_distance(*i, x));
        }
        for (auto i = at_x + 1; i != clusters_.end(); ++i) consider(*i, ordered_distance(x, *i));
        return best;
    }

    // Merges x into y, where x < y, and updates the distances from y to every other cluster.
    void merge_clusters(Index x, Index y) {
        const double height = ordered_distance(x, y);
        const double size_x = sizes_[x];
        const double size_y = sizes_[y];
        const double share_x = size_x / (size_x + size_y);
        clusters_.erase(std::lower_bound(clusters_.begin(), clusters_.end(), x));
        for (auto i = clusters_.begin(); i != clusters_.end(); ++i) {
            const Index ahead = clusters_.end() - i > look_ahead ? i[look_ahead] : y;
            if (ahead < x) __builtin_prefetch(&ordered_distance(ahead, x));
            if (ahead < y) __builtin_prefetch(&ordered_distance(ahead, y));

            const Index other = *i;
            if (other == y) continue;
            const double size = sizes_[other];
            const double to_x = distance(x, other);
            double& to_y = distance(y, other);
            switch (linkage_) {
                case Linkage::average:
                    to_y += (to_x - to_y) * share_x;
                    break;
                case Linkage::single:
                    to_y = std::min(to_x, to_y);
                    break;
                case Linkage::complete:
                    to_y = std::max(to_x, to_y);
                    break;
                case Linkage::ward:
                    to_y = ((size + size_x) * to_x + (size + size_y) * to_y - size * height) /
                           (size + size_x + size_y);
                    break;
            }
            to_y = std::max(to_y, height);  // rounding must not put a later merge below this one
        }
        sizes_[y] += size_x;
    }

    Span<double> distances_;
    Span<double> sizes_;
    Linkage linkage_;
    Vector<Index> clusters_;    // those that are not yet merged into another, in rising order
    Vector<Index> row_starts_;  // the distance between i and j > i is at row_starts_[i] + j
};

}  // namespace core
