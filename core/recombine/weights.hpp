// Non-negative fits of the response on the components' predictors.
//
// They are the solver's own problem with no l1 term and a floor at zero. With noise, the weights c
// have a normal prior around the best common weight m, which adds the ridge penalty
// noise * (c - m)^2 / (2 (prior_relative_std * m)^2).

#pragma once

#include "solver/newton.hpp"

namespace core {

// The prior's standard deviation, as a share of the common weight that it is centred on.
inline constexpr double prior_relative_std = 0.5;

struct WeightSettings {
    double guard;  // see Loss::evaluate
    double noise;  // if above 0, the variance of a row's residual over the number of rows
    double tol;
    Index max_sweeps;
};

// A seat is one component of one cut.
struct Predictors {
    // (alphas, rows, length): a row for each component, one of scratch space, one a free term
    Stack<double> columns;
    Matrix<const Index> rows;   // (alphas, seats): each seat's row, or -1 for an idle component
    Matrix<const Index> spans;  // (cuts, 2): the start and stop of each cut's seats
};

struct Weights {
    Matrix<double> components;     // (alphas, seats)
    Stack<double> free;            // (cuts, alphas, free terms): changes beyond the components' own
    Matrix<double> kkt_violation;  // (cuts, alphas)
};

class WeightSolver {
  public:
    WeightSolver(const Loss& loss, Predictors predictors, WeightSettings settings,
                 Interrupt& interrupt)
        : loss_(loss),
          predictors_(predictors),
          settings_(settings),
          columns_({{}, {}, block_}, 1, team_),
          newton_({loss, columns_, interrupt}, std::min(block_.rows, most_gram_rows)) {}

    // Fills in `out`, which starts as zeros. Each alpha starts from the one before.
    void solve(const Weights& out) {
        for (Index cut = 0; cut < predictors_.spans.rows; ++cut) {
            const Range seats{predictors_.spans[cut][0], predictors_.spans[cut][1]};
            if (seats.start == seats.stop) continue;
            common_ = 0;
            for (Index t = 0; t < predictors_.columns.layers; ++t) {
                block_ = predictors_.columns[t];
                columns_.set_data({{}, {}, block_});
                out.kkt_violation[cut][t] = solve_cut(seats, t, out.components, out.free[cut]);
            }
        }
    }

  private:
    static constexpr Index most_gram_rows = 8192;
    // The unguarded fit is kept if it moves no linear predictor further than this from the guarded.
    static constexpr double unguarded_radius = 1;

    struct Prior {
        double centre, noise;
    };

    // Returns the worst KKT violation.
    double solve_cut(Range seats, Index t, Matrix<double> weights, Matrix<double> free) {
        const Index last = std::max<Index>(t - 1, 0);
        awake_.clear();
        for (Index seat = seats.start; seat < seats.stop; ++seat) {
            if (predictors_.rows[t][seat] >= 0) awake_.push_back(seat);
        }
        double worst = 0;
        if (settings_.noise > 0) {
            worst = fit_common_weight(t, free[last], free[t]);
            weights[t].slice(seats.start, seats.stop).fill(common_);
            if (common_ == 0 || awake_.size() == 1) return worst;
        }
        variables_.clear();
        coef_.clear();
        for (Index seat : awake_) {
            variables_.push_back(predictors_.rows[t][seat]);
            coef_.push_back(weights[last][seat]);
        }
        worst = std::max(worst, fit({common_, settings_.noise}, free[last], free[t]));
        for (Index k = 0; k < size_of(awake_); ++k) weights[t][awake_[k]] = coef_[k];
        return worst;
    }

    // One weight, for the sum of the predictors. Outside least squares it may be infinite, so it
    // has a prior too, at the value that it would have if each predictor alone were calibrated.
    // That is 1 for a single predictor or orthogonal ones, and 1 / K for K identical ones.
    double fit_common_weight(Index t, Span<const double> start, Span<double> free) {
        const Index sum_row = block_.rows - free.size - 1;
        const Span<double> sum = block_[sum_row];
        sum.fill(0);
        double squares = 1e-200;
        for (Index seat : awake_) {
            const Span<const double> predictor = block_[predictors_.rows[t][seat]];
            loops().float64.add_multiple(sum.data, 1, predictor.data, sum.size);
            squares += mean_square(predictor);
        }
        const Prior prior{squares / (mean_square(sum) + 1e-200),
                          loss_.is_quadratic() ? 0 : settings_.noise};
        variables_.assign(awake_.empty() ? 0 : 1, sum_row);
        coef_.assign(variables_.size(), common_);
        const double worst = fit(prior, start, free);
        common_ = !awake_.empty() && coef_[0] > 1e-100 ? coef_[0] : 0;
        return worst;
    }

    // Fits the weights in `variables_` and `coef_`, and the free terms from `start`. The guarded
    // loss comes first; then the plain one, if it differs and has a minimum close by.
    double fit(Prior prior, Span<const double> start, Span<double> free) {
        const Index n_weights = size_of(variables_);
        for (Index k = 0; k < free.size; ++k) {
            variables_.push_back(block_.rows - free.size + k);
            coef_.push_back(start[k]);
        }
        newton_.forget_hessian();
        newton_.set_variables(variables_);
        set_penalty(n_weights, prior);
        const NewtonOptions guarded{settings_.max_sweeps, settings_.guard};
        double worst = attempt_from_coef(guarded);
        if (!(worst <= 1)) {
            // A component that had barely entered had a huge weight, which now overflows.
            Span<double>(coef_).fill(0);
            worst = attempt_from_coef(guarded);
        }
        coef_ = newton_.point.coef;
        if (settings_.guard > 0) {
            const double plain = attempt_from_coef({settings_.max_sweeps, 0, unguarded_radius});
            if (plain <= 1) {
                coef_ = newton_.point.coef;
                worst = plain;
            }
        }
        std::copy(coef_.begin() + n_weights, coef_.end(), free.begin());
        return worst;
    }

    double attempt_from_coef(NewtonOptions attempt) {
        newton_.point.coef = coef_;
        newton_.forget_hessian();
        return newton_.minimise(attempt).kkt_violation;
    }

    // The weights' floors and prior, and limits in proportion to the predictors' sizes.
    void set_penalty(Index n_weights, Prior prior) {
        for (Index k = 0; k < size_of(variables_); ++k) {
            Penalty& penalty = newton_.point.penalty[k] = Penalty();
            const double size = std::sqrt(mean_square(block_[variables_[k]]));
            penalty.precision = 1 / (settings_.tol * size + 1e-200);
            if (k >= n_weights) continue;
            penalty.floor = 0;
            if (prior.noise > 0) {
                const double deviation = prior_relative_std * prior.centre;
                penalty.centre = prior.centre;
                penalty.l2 = prior.noise / (deviation * deviation);
            }
        }
    }

    // Less any part common to all classes, which is arbitrary and changes no probability.
    double mean_square(Span<const double> predictor) {
        const Index n = loss_.n_rows(), n_outputs = predictor.size / n;
        by_row_.resize(n);
        if (n_outputs == 1) {
            loops().float64.apply_weights(loss_.data.weights.data, predictor.data, n,
                                          by_row_.data());
            return loops().dot(by_row_.data(), predictor.data, n);
        }
        for (Index i = 0; i < n; ++i) {
            double total = 0, squares = 0;
            for (Index output = 1; output < n_outputs; ++output) {
                const double gap = predictor[output * n + i] - predictor[i];
                total += gap;
                squares += gap * gap;
            }
            by_row_[i] = squares - total * total / n_outputs;
        }
        return loops().dot(loss_.data.weights.data, by_row_.data(), n);
    }

    const Loss& loss_;
    Predictors predictors_;
    WeightSettings settings_;
    Matrix<double> block_ = predictors_.columns[0];  // the predictors at the present alpha
    Team team_{1};
    Columns<double> columns_;
    Newton<double> newton_;
    double common_ = 0;
    Vector<Index> awake_, variables_;  // seats, and rows of the block
    Vector<double> coef_, by_row_;
};

}  // namespace core
