// The loss for survival times, which is Cox's negative log partial likelihood. The response is 1
// for an event and 0 for censoring.
//
// With the linear predictor eta, a row's risk is r = weight * exp(eta). Take a time at which the
// rows at risk have the total risk R, of which T belongs to its d events, of total weight W.
// Efron's denominators are D_l = R - f_l T, with f_l = l / d for l < d. Breslow's method keeps the
// first alone. The time adds to the loss
//
//     W / d * sum_l log D_l  -  sum over its events of weight * eta.
//
// So an event's `row_loss` is the mean of log D_l less its eta, and a censored row's is zero.
//
// D_l is linear in the risks: row i counts a_li = 1 if it is at risk, less f_l if it fails then. So
// a row's expected number of events is r_i times its cumulative hazard, the sum of W / d * a_li /
// D_l over all times and l. That is the Hessian's diagonal, and the residual is the observed number
// less it. The Hessian's coupling term is the sum of W / d * (r a_l)(r a_l)' / D_l^2. It needs only
// three moments at each time: the sums over l of W / d * f_l^m / D_l^2, for m = 0, 1 and 2.
//
// Cumulative sums over the times make all of this linear in the number of rows. A row that enters
// late, while others are at risk already, is summed by a segment tree instead.

#pragma once

#include "families/loss.hpp"
#include "families/range_sums.hpp"

namespace core {

// Says which rows are at risk at which times. The distinct times are numbered from 0, in rising
// order, stratum after stratum.
struct RiskSets {
    Span<const Index> order;        // (rows): the rows, sorted by the time at which they end
    Span<const Index> time_starts;  // (times + 1): where each time's rows start in `order`
    Span<const Index> n_terms;      // (times): the number of terms in Efron's sum
    Span<const Index> entry_times;  // (rows): the first time at which each row is at risk
    Span<const Index> n_carried;    // (times): how many rows were at risk at the time before too
};

class Cox final : public CoupledLoss<Cox> {
  public:
    Cox(Observations observations, RiskSets sets)
        : CoupledLoss(observations),
          sets_(sets),
          has_late_entries_(any_enters_late(sets)),
          by_time_(sets.n_terms.size),
          by_row_(n_rows()),
          late_sums_(has_late_entries_ ? sets.n_terms.size : 0) {}

    // Subtracts the coupling term times `vector` (rows) from `out` (rows).
    template <class Real>
    void subtract_coupling_term(const Curvature& curvature, Span<const Real> vector,
                                Span<Real> out) const {
        const double* risk = curvature.coupling.data();
        for (Index i = 0; i < vector.size; ++i) by_row_[i] = risk[i] * vector[i];
        sum_over_risk_sets(by_row_);
        const double* moments = risk + n_rows();
        for (TimeSums& sums : by_time_) {
            const TimeSums before = sums;
            sums.at_risk = moments[0] * before.at_risk - moments[1] * before.failing;
            sums.failing = moments[1] * before.at_risk - moments[2] * before.failing;
            moments += n_moments;
        }
        sum_over_times_at_risk(by_row_);
        for (Index i = 0; i < vector.size; ++i) out[i] -= risk[i] * by_row_[i];
    }

  private:
    // Two quantities at one time. One concerns every row at risk, the other only those that fail.
    struct TimeSums {
        double at_risk;
        double failing;
    };

    // `Curvature::coupling` holds the rows' risks, and then this many moments for each time.
    static constexpr Index n_moments = 3;

    static bool any_enters_late(RiskSets sets) {
        return std::any_of(sets.entry_times.begin(), sets.entry_times.end(),
                           [&](Index time) { return sets.n_carried[time] > 0; });
    }

    bool enters_late(Index row) const {
        return has_late_entries_ && sets_.n_carried[sets_.entry_times[row]] > 0;
    }

    Index n_times() const { return sets_.n_terms.size; }

    Span<const Index> rows_ending_at(Index time) const {
        return sets_.order.slice(sets_.time_starts[time], sets_.time_starts[time + 1]);
    }

    void differentiate(Span<const double> eta_change, Derivatives& out) const override {
        const Index n = n_rows();
        const Span<const double> event = data.response;
        out.curvature.coupling.assign(n + n_moments * n_times(), 0.0);
        const Span<double> risk(out.curvature.coupling.data(), n);
        double* const moments = risk.end();

        const double max_eta = compute_risks(eta_change, risk);
        sum_over_risk_sets(risk);
        for (Index time = 0; time < n_times(); ++time) {
            const double log_denominator = sum_efron_terms(time, moments + n_moments * time);
            for (Index i : rows_ending_at(time)) {
                out.row_loss[i] =
                    event[i] * (log_denominator + max_eta - data.offset[i] - eta_change[i]);
            }
        }

        const Span<double> expected_events = out.curvature.diagonal;
        sum_over_times_at_risk(expected_events);
        for (Index i = 0; i < n; ++i) {
            expected_events[i] *= risk[i];
            out.residual[i] = data.weights[i] * event[i] - expected_events[i];
        }
    }

    // Fills in `risk` (rows), relative to the largest eta so that none overflows. Returns that eta.
    double compute_risks(Span<const double> eta_change, Span<double> risk) const {
        double max_eta = -infinity;
        for (Index i = 0; i < risk.size; ++i) {
            max_eta = std::max(max_eta, data.offset[i] + eta_change[i]);
        }
        for (Index i = 0; i < risk.size; ++i) {
            const double eta = std::max(data.offset[i] + eta_change[i] - max_eta, -max_exponent);
            risk[i] = data.weights[i] * std::exp(eta);
        }
        return max_eta;
    }

    // Takes the sums over l at one time, and returns the mean of log D_l.
    //
    // It replaces the time's risks R and T, in `by_time_`, with the increments of the cumulative
    // hazard. It adds the time's three moments to `moments`.
    double sum_efron_terms(Index time, double* moments) const {
        const double failing_risk = by_time_[time].failing;
        const double total_risk = std::max(by_time_[time].at_risk, failing_risk);
        const Index n_terms = sets_.n_terms[time];
        double failing_weight = 0;
        for (Index i : rows_ending_at(time)) failing_weight += data.response[i] * data.weights[i];

        double mean_log_denominator = 0;
        TimeSums hazards{0, 0};
        for (Index term = 0; term < n_terms; ++term) {
            const double fraction = double(term) / n_terms;
            const double denominator = total_risk - fraction * failing_risk;
            const double hazard = failing_weight / n_terms / denominator;
            mean_log_denominator += std::log(denominator) / n_terms;
            hazards.at_risk += hazard;
            hazards.failing += hazard * fraction;
            moments[0] += hazard / denominator;
            moments[1] += hazard / denominator * fraction;
            moments[2] += hazard / denominator * fraction * fraction;
        }
        by_time_[time] = hazards;
        return mean_log_denominator;
    }

    // Sets `by_time_` to the sums of `values` (rows) over the rows at risk and the failing rows.
    void sum_over_risk_sets(Span<const double> values) const {
        late_sums_.clear();
        double at_risk = 0;
        for (Index time = n_times() - 1; time >= 0; --time) {
            double failing = 0;
            for (Index i : rows_ending_at(time)) {
                failing += data.response[i] * values[i];
                if (enters_late(i)) {
                    late_sums_.add({sets_.entry_times[i], time + 1}, values[i]);
                } else {
                    at_risk += values[i];
                }
            }
            by_time_[time] = {at_risk, failing};
            // None of these rows was at risk earlier, as at the start of a stratum.
            if (sets_.n_carried[time] == 0) at_risk = 0;
        }
        if (!has_late_entries_) return;
        late_sums_.push_down();
        for (Index time = 0; time < n_times(); ++time) by_time_[time].at_risk += late_sums_[time];
    }

    // Goes back from times to rows. It sets `out` (rows) to the sum of `at_risk` in `by_time_`
    // over each row's times at risk, less `failing` at its last time if the row fails.
    void sum_over_times_at_risk(Span<double> out) const {
        if (has_late_entries_) {
            for (Index time = 0; time < n_times(); ++time)
                late_sums_[time] = by_time_[time].at_risk;
            late_sums_.build_up();
        }
        double cumulative = 0;
        for (Index time = 0; time < n_times(); ++time) {
            if (sets_.n_carried[time] == 0) cumulative = 0;
            cumulative += by_time_[time].at_risk;
            for (Index i : rows_ending_at(time)) {
                out[i] =
                    enters_late(i) ? late_sums_.sum({sets_.entry_times[i], time + 1}) : cumulative;
                out[i] -= data.response[i] * by_time_[time].failing;
            }
        }
    }

    RiskSets sets_;
    bool has_late_entries_;
    // Scratch space.
    mutable Vector<TimeSums> by_time_;
    mutable Vector<double> by_row_;
    mutable RangeSums late_sums_;  // over the times, for the rows that enter late
};

}  // namespace core
