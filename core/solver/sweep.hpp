// Makes one sweep of coordinate descent on a penalised quadratic whose Hessian is held in full.
//
// An update is the exact minimiser along its variable, so a lone feature is solved in closed form.
// Every score (minus the gradient) is then brought up to date from that variable's row of the
// Hessian.

#pragma once

#include "solver/gram.hpp"
#include "solver/point.hpp"

namespace core {

// Checking one variable takes as long as about this many multiply-adds in a vectorised loop.
inline constexpr double visit_cost = 40;

// Returns the stride at which a sweep walks round `count` items.
//
// Neighbouring features are correlated, and visiting them in order converges slowly. A large prime
// scatters the visits, and still reaches every item once.
inline Index sweep_stride(Index sweep, Index count) {
    constexpr Index primes[] = {15'485'863, 32'452'843,  49'979'687, 67'867'967,
                                86'028'121, 104'395'301, 122'949'823};
    if (count == 0) return 0;
    return primes[sweep % std::size(primes)] % count;
}

// Updates each variable whose KKT violation exceeds `target`, and returns the number of updates.
// The point's variables are the rows of `gram`, and `sweep` only chooses the order of the visits.
template <class Real>
Index sweep_once(const Gram<Real>& gram, Point<Real>& point, double target, Index sweep) {
    const Index count = point.size();
    const Index stride = sweep_stride(sweep, count);
    const auto add_multiple = loops_of<Real>().add_multiple;
    Index n_updates = 0;
    Index j = 0;
    for (Index visit = 0; visit < count; ++visit) {
        // This is (j + stride) % count, without the slow division.
        j += j + stride < count ? stride : stride - count;
        if (!(point.violation(j) > target)) continue;  // NaN is skipped too
        const double new_coef =
            point.penalty[j].coordinate_minimum(point.coef[j], point.score[j], gram[j][j]);
        add_multiple(point.score.data(), point.coef[j] - new_coef, gram[j].data, count);
        point.coef[j] = new_coef;
        ++n_updates;
    }
    return n_updates;
}

}  // namespace core
