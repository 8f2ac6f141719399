// Agglomerative clustering by the nearest-neighbour chain.
//
// Follow nearest neighbours until two clusters are each other's, and merge those. Under these four
// linkages a merge brings no cluster nearer to any other, so the rest of the chain stays valid, and
// the tree takes a time of order count^2. The distances to a merged cluster follow from those to
// its parts, by the formulas of Lance and Williams. Ties break as in SciPy.

#pragma once

#include <numeric>
#include <stdexcept>

#include "support/arrays.hpp"
#include "support/interrupt.hpp"

namespace core {

enum class Linkage { average, single, complete, ward };

// Merges come in the order in which they are found, which is not that of their heights.
struct Merges {
    Matrix<Index> pairs;   // (count - 1, 2): a member of each of the two clusters
    Span<double> heights;  // (count - 1)
};

class NeighbourChain {
  public:
    // `distances` is the upper triangle, row by row. It and the clusters' `sizes` are overwritten.
    NeighbourChain(Span<double> distances, Span<double> sizes, Linkage linkage)
        : distances_(distances), sizes_(sizes), linkage_(linkage), alive_(sizes.size) {
        std::iota(alive_.begin(), alive_.end(), 0);
        for (Index i : alive_) row_starts_.push_back(i * (2 * sizes.size - i - 3) / 2 - 1);
    }

    void agglomerate(Merges out, Interrupt& interrupt) {
        Vector<Index> chain;
        for (Index merge = 0; merge < out.heights.size; ++merge) {
            if (merge % 64 == 0) interrupt.check();
            if (chain.empty()) chain.push_back(alive_.front());
            while (true) {
                const Index previous = chain.size() > 1 ? chain[chain.size() - 2] : none;
                const Index next = nearest(chain.back(), previous);
                if (next == none) throw std::invalid_argument("A distance is not finite.");
                if (next == previous) break;
                chain.push_back(next);
            }
            const Index x = std::min(chain.end()[-1], chain.end()[-2]);
            const Index y = std::max(chain.end()[-1], chain.end()[-2]);
            chain.resize(chain.size() - 2);
            out.pairs[merge][0] = x;
            out.pairs[merge][1] = y;
            out.heights[merge] = distance(x, y);
            absorb(x, y);
        }
    }

  private:
    static constexpr Index none = -1, look_ahead = 24;

    // Between clusters first < second.
    double& distance(Index first, Index second) const {
        return distances_[row_starts_[first] + second];
    }

    double& between(Index a, Index b) const { return distance(std::min(a, b), std::max(a, b)); }

    // The cluster nearest to x. A tie goes to `preferred`, or the chain might never end.
    Index nearest(Index x, Index preferred) const {
        Index best = preferred;
        double least = preferred == none ? infinity : between(x, preferred);
        const auto consider = [&](Index i, double own) {
            if (own < least) {
                best = i;
                least = own;
            }
        };
        const auto place = std::lower_bound(alive_.begin(), alive_.end(), x);
        for (auto i = alive_.begin(); i != place; ++i) {
            // Down a column, each distance is in a cache line of its own.
            if (place - i > look_ahead) __builtin_prefetch(&distance(i[look_ahead], x));
            consider(*i, distance(*i, x));
        }
        for (auto i = place + 1; i != alive_.end(); ++i) consider(*i, distance(x, *i));
        return best;
    }

    // From now on y stands for both clusters.
    void absorb(Index x, Index y) {
        const double height = distance(x, y), size_x = sizes_[x], size_y = sizes_[y];
        const double share_x = size_x / (size_x + size_y);
        alive_.erase(std::lower_bound(alive_.begin(), alive_.end(), x));
        for (auto place = alive_.begin(); place != alive_.end(); ++place) {
            const Index i = *place,
                        ahead = alive_.end() - place > look_ahead ? place[look_ahead] : y;
            if (ahead < x) __builtin_prefetch(&distance(ahead, x));
            if (ahead < y) __builtin_prefetch(&distance(ahead, y));
            if (i == y) continue;
            const double to_x = between(x, i), size = sizes_[i];
            double& to_y = between(y, i);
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

    Span<double> distances_, sizes_;
    Linkage linkage_;
    Vector<Index> alive_, row_starts_;
};

}  // namespace core
