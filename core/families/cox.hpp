// Survival times: the negative log partial likelihood. The response marks the events.
//
// A row's risk is r = weight * exp(eta). At a time where the rows at risk have the total R, of
// which T belongs to its d events of total weight W, Efron's denominators are D_l = R - f_l T, with
// f_l = l / d for l < d. Breslow's method keeps the first alone. The time adds to the loss
//
//     W / d * sum_l log D_l  -  sum over its events of weight * eta.
//
// D_l is linear in the risks: row i counts a_li = 1 if it is at risk, less f_l if it fails then. So
// a row's expected count is r_i times the hazard that it met, the sum of W / d * a_li / D_l. That
// is the Hessian's diagonal, and the residual is the observed count less it. The coupling is the
// sum of W / d * (r a_l)(r a_l)' / D_l^2, which needs only the sums of f^0, f^1 and f^2 over D^2 at
// each time. Running sums over the times make all of this linear in the number of rows. A row that
// enters late, while others are at risk already, is summed by a tree instead.

#pragma once

#include "families/loss.hpp"
#include "families/range_sums.hpp"

namespace core {

// The distinct times of all strata are numbered in one run.
struct RiskSets {
    Span<const Index> order;    // (rows): by stratum and rising time
    Span<const Index> bounds;   // (times + 1): where each time starts in `order`
    Span<const Index> terms;    // (times): the number of terms in Efron's sum
    Span<const Index> entries;  // (rows): the first time at risk
    Span<const Index> carried;  // (times): how many rows were at risk at the time before too
};

class Cox final : public CoupledLoss<Cox> {
  public:
    Cox(Observations observations, RiskSets sets)
        : CoupledLoss(observations),
          sets_(sets),
          has_late_entries_(std::any_of(sets.entries.begin(), sets.entries.end(),
                                        [&](Index time) { return sets.carried[time] > 0; })),
          by_time_(sets.terms.size),
          by_row_(n_rows()),
          of_late_entries_(has_late_entries_ ? sets.terms.size : 0) {}

    template <class Real>
    void subtract_coupling_term(const Curvature& at, Span<const Real> vector,
                                Span<Real> out) const {
        const double *risk = at.coupling.data(), *powers = risk + n_rows();
        for (Index i = 0; i < vector.size; ++i) by_row_[i] = risk[i] * vector[i];
        sum_over_risk_sets(by_row_);
        for (Sums& sums : by_time_) {
            sums = {powers[0] * sums.at_risk - powers[1] * sums.failing,
                    powers[1] * sums.at_risk - powers[2] * sums.failing};
            powers += n_powers;
        }
        sum_while_at_risk(by_row_);
        for (Index i = 0; i < vector.size; ++i) out[i] -= risk[i] * by_row_[i];
    }

  private:
    // Of one time: what concerns every row at risk, and what concerns only those that fail.
    struct Sums {
        double at_risk, failing;
    };

    // The coupling is kept as the rows' risks, and then this many sums for each time.
    static constexpr Index n_powers = 3;

    Index n_times() const { return sets_.terms.size; }

    Span<const Index> rows_ending_at(Index time) const {
        return sets_.order.slice(sets_.bounds[time], sets_.bounds[time + 1]);
    }

    void differentiate(Span<const double> step, Derivatives& out) const override {
        const Index n = n_rows();
        const Span<const double> event = data.response, weights = data.weights;
        out.curvature.coupling.assign(n + n_powers * n_times(), 0.0);
        const Span<double> risk(out.curvature.coupling.data(), n);
        double top = -infinity;
        for (Index i = 0; i < n; ++i) top = std::max(top, data.offset[i] + step[i]);
        for (Index i = 0; i < n; ++i) {
            const double eta = std::max(data.offset[i] + step[i] - top, -largest_exponent);
            risk[i] = weights[i] * std::exp(eta);
        }
        sum_over_risk_sets(risk);
        for (Index time = 0; time < n_times(); ++time) {
            const double tied = by_time_[time].failing;
            const double at_risk = std::max(by_time_[time].at_risk, tied);
            const Index terms = sets_.terms[time];
            double tied_weight = 0, log_risk = 0;
            for (Index i : rows_ending_at(time)) tied_weight += event[i] * weights[i];
            double* powers = risk.end() + n_powers * time;
            Sums hazards{0, 0};
            for (Index term = 0; term < terms; ++term) {
                const double fraction = double(term) / terms;
                const double denominator = at_risk - fraction * tied;
                const double hazard = tied_weight / terms / denominator;
                log_risk += std::log(denominator) / terms;
                hazards.at_risk += hazard;
                hazards.failing += hazard * fraction;
                powers[0] += hazard / denominator;
                powers[1] += hazard / denominator * fraction;
                powers[2] += hazard / denominator * fraction * fraction;
            }
            by_time_[time] = hazards;
            for (Index i : rows_ending_at(time)) {
                out.row_loss[i] = event[i] * (log_risk + top - data.offset[i] - step[i]);
            }
        }
        const Span<double> expected = out.curvature.diagonal;
        sum_while_at_risk(expected);
        for (Index i = 0; i < n; ++i) {
            expected[i] *= risk[i];
            out.residual[i] = weights[i] * event[i] - expected[i];
        }
    }

    bool enters_late(Index row) const { return sets_.carried[sets_.entries[row]] > 0; }

    // by_time_ = the sums of `values` over the rows at risk, and over those that fail.
    void sum_over_risk_sets(Span<const double> values) const {
        of_late_entries_.clear();
        double at_risk = 0;
        for (Index time = n_times() - 1; time >= 0; --time) {
            double failing = 0;
            for (Index i : rows_ending_at(time)) {
                failing += data.response[i] * values[i];
                if (has_late_entries_ && enters_late(i)) {
                    of_late_entries_.add({sets_.entries[i], time + 1}, values[i]);
                } else {
                    at_risk += values[i];
                }
            }
            by_time_[time] = {at_risk, failing};
            if (!sets_.carried[time]) at_risk = 0;  // all of these rows entered here
        }
        if (!has_late_entries_) return;
        of_late_entries_.push_down();
        for (Index time = 0; time < n_times(); ++time) {
            by_time_[time].at_risk += of_late_entries_[time];
        }
    }

    // out = for each row, `at_risk` summed over its times at risk, less `failing` if it fails.
    void sum_while_at_risk(Span<double> out) const {
        if (has_late_entries_) {
            for (Index time = 0; time < n_times(); ++time) {
                of_late_entries_[time] = by_time_[time].at_risk;
            }
            of_late_entries_.build_up();
        }
        double total = 0;
        for (Index time = 0; time < n_times(); ++time) {
            total = (sets_.carried[time] ? total : 0) + by_time_[time].at_risk;
            for (Index i : rows_ending_at(time)) {
                const bool is_late = has_late_entries_ && enters_late(i);
                out[i] = is_late ? of_late_entries_.sum({sets_.entries[i], time + 1}) : total;
                out[i] -= data.response[i] * by_time_[time].failing;
            }
        }
    }

    RiskSets sets_;
    bool has_late_entries_;
    mutable Vector<Sums> by_time_;
    mutable Vector<double> by_row_;
    mutable RangeSums of_late_entries_;
};

}  // namespace core
