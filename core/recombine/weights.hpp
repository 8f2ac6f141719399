// Recombines the components: fits the response on their linear predictors, with weights c >= 0.
//
// A component is a cluster of features with an elastic net of its own, already fitted at each
// penalty strength alpha. It is active at an alpha if its fit there is not zero. A cut is one
// partition of the features into components. Each (cut, component) pair has a weight, found at its
// weight index.
//
// The free terms are the intercept and the covariates. A component's predictor includes its own fit
// of them, which its weight scales too. They are also refitted, without constraint, beside the
// weights.
//
// This is the problem of solver/newton.hpp, with no l1 term and a lower bound of zero. If `noise`
// is above zero, the weights are shrunk towards m, the best weight for all the components in
// common. A normal prior around m adds the ridge penalty
//
//     noise * (c - m)^2 / (2 (prior_relative_std * m)^2).

#pragma once

#include "solver/newton.hpp"

namespace core {

// The prior's standard deviation, as a fraction of its mean.
inline constexpr double prior_relative_std = 0.5;

struct WeightSettings {
    // The strength, or 0, of a pseudo-Huber penalty on the predictor, which keeps the weights
    // finite if the rows are separable; see Loss::evaluate.
    double guard;
    double noise;  // the variance of a row's residual over the number of rows, or 0 for no prior
    double tol;    // the KKT violation that is allowed, for a predictor whose mean square is 1
    Index max_sweeps;  // passes of coordinate descent, over all the Newton steps of one fit
};

struct Predictors {
    // (alphas, components + 1 + free terms, outputs * rows): the regressors. The one between the
    // components' predictors and the free terms is scratch space, for the sum of the predictors.
    Stack<double> columns;
    // (alphas, weight indices): the component's index in `columns`, or -1 while it is inactive
    Matrix<const Index> column_of_weight;
    // (cuts, 2): the start and stop of each cut's weight indices
    Matrix<const Index> spans;
};

struct Weights {
    Matrix<double> components;     // (alphas, weight indices)
    Stack<double> free;            // (cuts, alphas, free terms): added to those in the predictors
    Matrix<double> kkt_violation;  // (cuts, alphas): the worst, as a multiple of its tolerance
};

class WeightSolver {
  public:
    WeightSolver(const Loss& loss, Predictors predictors, WeightSettings settings,
                 Interrupt& interrupt)
        : loss_(loss),
          predictors_(predictors),
          settings_(settings),
          regressors_(predictors.columns[0]),
          // A predictor covers all the outputs already, so it counts as a column of one output.
          columns_(all_dense(regressors_), /*n_outputs=*/1, team_),
          newton_({loss, columns_, interrupt}, std::min(regressors_.rows, max_gram_rows)) {}

    // Fills in `out`, which must start as zeros. Each alpha starts from the solution at the last.
    void solve(const Weights& out) {
        for (Index cut = 0; cut < predictors_.spans.rows; ++cut) {
            const Range weight_indices{predictors_.spans[cut][0], predictors_.spans[cut][1]};
            if (weight_indices.start == weight_indices.stop) continue;
            common_weight_ = 0;
            for (Index t = 0; t < predictors_.columns.layers; ++t) {
                regressors_ = predictors_.columns[t];
                columns_.set_data(all_dense(regressors_));
                out.kkt_violation[cut][t] =
                    solve_cut(weight_indices, t, out.components, out.free[cut]);
            }
        }
    }

  private:
    // This bounds the Hessian's memory. More regressors are fitted without forming it whole.
    static constexpr Index max_gram_rows = 8192;
    // The unguarded fit is kept if it moves no linear predictor further than this from the guarded.
    static constexpr double max_unguarded_change = 1;
    // This keeps a quotient finite where a predictor is all zeros.
    static constexpr double tiny = 1e-200;
    // A smaller common weight counts as zero, since the prior divides by its square.
    static constexpr double min_common_weight = 1e-100;

    // The normal prior on some weights. There is none if `noise` is 0.
    struct Prior {
        double mean;
        double noise;
    };

    // The two empty fields are those for packed genotypes.
    static ColumnData<double> all_dense(Matrix<double> columns) { return {{}, {}, columns}; }

    // Fits one cut at the t-th alpha, and returns the worst KKT violation. It fills in row t of
    // `weights` (alphas, weight indices) for this cut, and of `free` (alphas, free terms).
    double solve_cut(Range weight_indices, Index t, Matrix<double> weights, Matrix<double> free) {
        const Index previous = std::max<Index>(t - 1, 0);
        const Span<const Index> column_of_weight = predictors_.column_of_weight[t];
        active_.clear();
        for (Index index = weight_indices.start; index < weight_indices.stop; ++index) {
            if (column_of_weight[index] >= 0) active_.push_back(index);
        }

        double common_violation = 0;
        if (settings_.noise > 0) {
            common_violation = fit_common_weight(column_of_weight, free[previous], free[t]);
            // Inactive components keep this weight, which is the prior's mean.
            weights[t].slice(weight_indices.start, weight_indices.stop).fill(common_weight_);
            if (common_weight_ == 0 || active_.size() == 1) return common_violation;
        }

        variables_.clear();
        coef_.clear();
        for (Index index : active_) {
            variables_.push_back(column_of_weight[index]);
            coef_.push_back(weights[previous][index]);
        }
        const double violation = fit({common_weight_, settings_.noise}, free[previous], free[t]);
        for (Index k = 0; k < size_of(active_); ++k) weights[t][active_[k]] = coef_[k];
        return std::max(common_violation, violation);
    }

    // Sets `common_weight_` by fitting the sum of the active predictors. Returns the KKT violation.
    //
    // Outside least squares that weight may be infinite, so it has a prior too. Its mean is what
    // the weight would be if each predictor alone were calibrated: 1 for a single predictor or
    // orthogonal ones, and 1 / K for K identical ones.
    double fit_common_weight(Span<const Index> column_of_weight, Span<const double> free_start,
                             Span<double> free) {
        const Index sum_column = regressors_.rows - free.size - 1;
        const Span<double> sum = regressors_[sum_column];
        sum.fill(0);
        double total_mean_square = tiny;
        for (Index index : active_) {
            const Span<const double> predictor = regressors_[column_of_weight[index]];
            loops().float64.add_multiple(sum.data, 1, predictor.data, sum.size);
            total_mean_square += mean_square(predictor);
        }
        Prior prior;
        prior.mean = total_mean_square / (mean_square(sum) + tiny);
        prior.noise = loss_.is_quadratic() ? 0 : settings_.noise;

        // With no active component, only the free terms are fitted.
        variables_.clear();
        coef_.clear();
        if (!active_.empty()) {
            variables_.push_back(sum_column);
            coef_.push_back(common_weight_);
        }
        const double violation = fit(prior, free_start, free);
        const bool is_positive = !active_.empty() && coef_[0] > min_common_weight;
        common_weight_ = is_positive ? coef_[0] : 0;
        return violation;
    }

    // Fits the weights of the columns in `variables_`, in place in `coef_`. Beside them it fits
    // `free` (free terms), from `free_start`. Returns the worst KKT violation.
    double fit(Prior prior, Span<const double> free_start, Span<double> free) {
        const Index n_weights = size_of(variables_);
        const Index first_free_column = regressors_.rows - free.size;
        for (Index k = 0; k < free.size; ++k) {
            variables_.push_back(first_free_column + k);
            coef_.push_back(free_start[k]);
        }
        newton_.forget_hessian();
        newton_.set_variables(variables_);
        set_penalties(n_weights, prior);

        double violation = fit_guarded();
        if (settings_.guard > 0) {
            // The plain loss is preferred, if it has a minimum close by.
            NewtonOptions unguarded{settings_.max_sweeps};
            unguarded.max_predictor_change = max_unguarded_change;
            const double unguarded_violation = minimise_from_coef(unguarded);
            if (unguarded_violation <= 1) {
                coef_ = newton_.point.coef;
                violation = unguarded_violation;
            }
        }
        std::copy(coef_.begin() + n_weights, coef_.end(), free.begin());
        return violation;
    }

    // Minimises the loss with its guard, if any, in place in `coef_`. Returns the KKT violation.
    double fit_guarded() {
        const NewtonOptions guarded{settings_.max_sweeps, settings_.guard};
        double violation = minimise_from_coef(guarded);
        const bool has_converged = violation <= 1;
        if (!has_converged) {
            // A component that had barely entered at the last alpha had a huge weight there, which
            // can overflow here. So start again from zero.
            Span<double>(coef_).fill(0);
            violation = minimise_from_coef(guarded);
        }
        coef_ = newton_.point.coef;
        return violation;
    }

    // Runs Newton's method from `coef_`, which it leaves as it is. Returns the worst KKT violation.
    double minimise_from_coef(NewtonOptions options) {
        newton_.point.coef = coef_;
        newton_.forget_hessian();
        return newton_.minimise(options).kkt_violation;
    }

    // Gives each variable a tolerance in proportion to its column's size. The first `n_weights` of
    // them also get the lower bound and the prior.
    void set_penalties(Index n_weights, Prior prior) {
        for (Index k = 0; k < size_of(variables_); ++k) {
            Penalty penalty;
            const double root_mean_square = std::sqrt(mean_square(regressors_[variables_[k]]));
            penalty.inverse_tolerance = 1 / (settings_.tol * root_mean_square + tiny);
            const bool is_weight = k < n_weights;
            if (is_weight) penalty.lower_bound = 0;
            if (is_weight && prior.noise > 0) {
                const double prior_std = prior_relative_std * prior.mean;
                penalty.centre = prior.mean;
                penalty.l2 = prior.noise / (prior_std * prior_std);
            }
            newton_.point.penalty[k] = penalty;
        }
    }

    // Returns the weighted mean square of `predictor` (outputs * rows).
    //
    // With several classes it takes each row's sum of squares about the row's mean, since a part
    // that all the classes share is arbitrary and changes no probability.
    double mean_square(Span<const double> predictor) {
        const Index n = loss_.n_rows();
        const Index n_outputs = loss_.n_outputs();
        const double* row_weights = loss_.data.weights.data;
        by_row_.resize(n);
        if (n_outputs == 1) {
            loops().float64.apply_weights(row_weights, predictor.data, n, by_row_.data());
            return loops().dot(by_row_.data(), predictor.data, n);
        }
        for (Index i = 0; i < n; ++i) {
            double sum = 0;
            double sum_of_squares = 0;
            for (Index output = 1; output < n_outputs; ++output) {
                const double from_first_class = predictor[output * n + i] - predictor[i];
                sum += from_first_class;
                sum_of_squares += from_first_class * from_first_class;
            }
            by_row_[i] = sum_of_squares - sum * sum / n_outputs;
        }
        return loops().dot(row_weights, by_row_.data(), n);
    }

    const Loss& loss_;
    Predictors predictors_;
    WeightSettings settings_;
    Matrix<double> regressors_;  // the layer of `predictors_.columns` at the present alpha
    Team team_{1};               // no helper threads
    Columns<double> columns_;
    Newton<double> newton_;
    double common_weight_ = 0;  // m, which is also the start for its fit at the next alpha
    Vector<Index> active_;      // the weight indices of the present cut's active components
    Vector<Index> variables_;   // the regressors that are being fitted
    Vector<double> coef_;       // their coefficients
    Vector<double> by_row_;     // (rows): scratch space
};

}  // namespace core
