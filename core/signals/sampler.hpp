// A Markov chain over which features have a large effect, in a linear model with whitened rows.
//
// Effect l has the prior N(0, noise * variance_l), and is integrated out. Given the other effects,
// let d_j be what is left of feature j's sum of squares, and c_j of its product with the response.
// The Bayes factor for one more effect, on feature j and with the prior variance v, is then
//
//     exp(c_j^2 / (2 noise (d_j + 1 / v))) / sqrt(1 + v d_j).
//
// A sweep first takes some steps that may add or remove an effect, and may move two effects
// together. It then moves each effect to a feature that is drawn in proportion to that factor.
// The caller gives all the random numbers.

#pragma once

#include <cmath>

#include "loops/dispatch.hpp"
#include "support/arrays.hpp"
#include "support/interrupt.hpp"

namespace core {

struct EffectModel {
    // (features + 1, features + 1): the inner products of the features and, last, the response
    Matrix<const double> gram;
    // (most effects): with k effects, the prior odds of one more, on any one given feature
    Span<const double> odds;
    bool estimates_noise;  // whether the noise variance is unknown; see `Draws::noise`
};

// The columns of the table of random numbers, which has a row for each step.
struct Draws {
    // The noise variance. If that is estimated, this is the factor that turns the residual sum of
    // squares into it: a constant over a chi-square on the rows' degrees of freedom.
    double noise;
    double new_variance;       // from the prior: that of a new effect
    double proposed_variance;  // from the prior: a proposal to replace an effect's
    double for_move, for_feature, for_acceptance;  // uniform on [0, 1)
    struct ForPair {
        double first, second, new_first, new_second, acceptance;  // uniform on [0, 1)
    } for_pair;
    static constexpr Index count = 11;
};

// What a run reports.
struct Sweeps {
    // (sweeps + 1, most effects): the start, then each sweep's; rows are filled out with -1
    Matrix<Index> features;
    Matrix<double> variances;  // their prior variances
    // (features): to these are added each sweep's probability of an effect, and its expected size
    Span<double> inclusion, mean;
};

// The regression of every feature, and of the response, on the features that have effects. It is a
// Cholesky factorisation, with a row for each effect.
class PartialRegression {
  public:
    struct Effect {
        Index feature;
        double variance;
    };

    explicit PartialRegression(Matrix<const double> gram) : gram_(gram), response_(gram.rows - 1) {
        for (Index j = 0; j < gram.rows; ++j) {
            squares.push_back(gram[j][j]);
            products.push_back(gram[response_][j]);
        }
    }

    Vector<Effect> effects;
    // What the effects leave of each column's sum of squares, and of its product with the response.
    Vector<double> squares, products;

    double residual_squares() const {
        return std::max(squares[response_], rounding * gram_[response_][response_]);
    }

    // Adds a row to the factorisation.
    void append(Effect effect) {
        const Span<const double> inner_products = gram_[effect.feature];
        Vector<double> row(inner_products.begin(), inner_products.end());
        Vector<double> column;
        for (const Vector<double>& earlier : rows_) {
            column.push_back(earlier[effect.feature]);
            loops().float64.add_multiple(row.data(), -column.back(), earlier.data(), gram_.rows);
        }
        column.push_back(std::sqrt(std::max(row[effect.feature], 0.0) + 1 / effect.variance));
        const double inverse = 1 / column.back();
        for (double& value : row) value *= inverse;
        update_remainders(row, -1);
        rows_.push_back(std::move(row));
        triangle_.push_back(std::move(column));
        effects.push_back(effect);
    }

    // Removes the effect at this index. Givens rotations restore the triangle, and leave in the
    // last row what this effect alone explained.
    Effect remove(Index index) {
        const Effect removed = effects[index];
        effects.erase(effects.begin() + index);
        triangle_.erase(triangle_.begin() + index);
        for (Index k = index; k < size_of(triangle_); ++k) {
            // This rotation turns triangle_[k][k + 1] into zero.
            const double length = std::hypot(triangle_[k][k], triangle_[k][k + 1]);
            const double cosine = triangle_[k][k] / length;
            const double sine = triangle_[k][k + 1] / length;
            for (Index later = k; later < size_of(triangle_); ++later) {
                loops().rotate(&triangle_[later][k], &triangle_[later][k + 1], 1, cosine, sine);
            }
            triangle_[k].pop_back();
            loops().rotate(rows_[k].data(), rows_[k + 1].data(), gram_.rows, cosine, sine);
        }
        update_remainders(rows_.back(), 1);
        rows_.pop_back();
        return removed;
    }

  private:
    // A smaller share of the response's sum of squares cannot be told from zero.
    static constexpr double rounding = 1e-12;

    // Takes what this row explains off `squares` and `products` (sign -1), or puts it back (+1).
    void update_remainders(const Vector<double>& row, double sign) {
        for (Index j = 0; j < gram_.rows; ++j) squares[j] += sign * row[j] * row[j];
        loops().float64.add_multiple(products.data(), sign * row[response_], row.data(),
                                     gram_.rows);
    }

    Matrix<const double> gram_;
    Index response_;                   // its index in the Gram matrix
    Vector<Vector<double>> rows_;      // (effects, features + 1): the Cholesky factor
    Vector<Vector<double>> triangle_;  // its columns for the features that have effects
};

// Runs the chain that the top of this file describes.
class EffectSampler {
  public:
    using Effect = PartialRegression::Effect;

    // `draws` is (sweeps, most effects + steps that add or remove, Draws::count).
    EffectSampler(EffectModel model, Stack<const double> draws)
        : model_(model),
          draws_(draws),
          regression_(model.gram),
          factors_(model.gram.rows - 1),
          exponents_(factors_.size()) {
        for (Index j = 0; j < size_of(factors_); ++j) {
            inverse_squares_.push_back(model.gram[j][j] > 0 ? 1 / model.gram[j][j] : 0);
        }
    }

    // Starts from the first row of `out`, and fills in a row for each sweep.
    void run(const Sweeps& out, Interrupt& interrupt) {
        const Index max_effects = model_.odds.size;
        for (Index k = 0; k < max_effects && out.features[0][k] >= 0; ++k) {
            regression_.append({out.features[0][k], out.variances[0][k]});
        }
        for (Index sweep = 0; sweep < draws_.layers; ++sweep) {
            interrupt.check();
            for (Index step = max_effects; step < draws_.rows; ++step) {
                const Draws draws = draws_of(sweep, step);
                add_or_remove(draws);
                move_pair(draws.for_pair);
            }
            for (Index step = 0; step < n_effects(); ++step)
                move_one(step, draws_of(sweep, step), out);
            out.features[sweep + 1].fill(-1);
            for (Index k = 0; k < n_effects(); ++k) {
                out.features[sweep + 1][k] = regression_.effects[k].feature;
                out.variances[sweep + 1][k] = regression_.effects[k].variance;
            }
        }
    }

  private:
    // A factor this far below the largest, in its logarithm, counts as zero.
    static constexpr double negligible = 30;
    // Added to two effects' squared correlation, so that any two are sometimes moved together.
    static constexpr double least_affinity = 0.02;

    Index n_effects() const { return size_of(regression_.effects); }

    Draws draws_of(Index sweep, Index step) const {
        const Span<const double> row = draws_[sweep][step];
        const Draws::ForPair for_pair{row[6], row[7], row[8], row[9], row[10]};
        return {row[0], row[1], row[2], row[3], row[4], row[5], for_pair};
    }

    // Half of the time, a random effect is taken out first. Then one effect, or none, is put in.
    void add_or_remove(const Draws& draws) {
        draw_noise(draws);
        double variance = draws.new_variance;
        if (draws.for_move < 0.5) {
            if (n_effects() == 0) return;
            variance = remove_among(n_effects(), 2 * draws.for_move).variance;
        } else if (n_effects() == model_.odds.size) {
            return;
        }
        compute_factors(variance);
        const double factor_of_none = std::exp(-largest_exponent_) / model_.odds[n_effects()];
        const double point = draws.for_feature * (total_ + factor_of_none);
        if (point < total_) add_effect({feature_at(point), variance}, draws);
    }

    // A Gibbs step for one effect's feature. A moved effect goes to the end of the list, so each
    // has one turn, in a random order.
    void move_one(Index n_moved, const Draws& draws, const Sweeps& out) {
        draw_noise(draws);
        const double variance = remove_among(n_effects() - n_moved, draws.for_move).variance;
        compute_factors(variance);
        for (Index j = 0; j < size_of(factors_); ++j) {
            const double probability = factors_[j] / total_;
            out.inclusion[j] += probability;
            out.mean[j] += probability * regression_.products[j] / precision(j, variance);
        }
        add_effect({feature_at(draws.for_feature * total_), variance}, draws);
    }

    // Two pairs of features may fit equally well while one feature from each does not, as with
    // linked genetic markers. Single moves cannot pass between them. This Metropolis step proposes
    // a correlated feature for one effect, and draws a second effect afresh beside it.
    void move_pair(const Draws::ForPair& uniform) {
        if (n_effects() < 2) return;
        const Effect first = regression_.effects[index_among(n_effects(), uniform.first)];
        const Effect second = regression_.remove(draw_partner(first.feature, uniform.second));
        compute_factors(second.variance);
        double log_before = log_total() + log_chance_of_pair(first.feature, second.feature);
        regression_.remove(index_of_effect(first.feature));
        log_before += log_factor(first);

        const Effect new_first{draw_correlated(first.feature, uniform.new_first), first.variance};
        if (index_of_effect(new_first.feature) == n_effects()) {
            double log_after = log_factor(new_first);
            regression_.append(new_first);
            compute_factors(second.variance);
            const Effect new_second{feature_at(uniform.new_second * total_), second.variance};
            log_after += log_total() + log_chance_of_pair(new_first.feature, new_second.feature);
            if (std::log(uniform.acceptance) < log_after - log_before) {
                regression_.append(new_second);
                return;
            }
            regression_.remove(n_effects() - 1);
        }
        regression_.append(first);
        regression_.append(second);
    }

    // Draws the index of another effect, by its affinity with this feature.
    Index draw_partner(Index feature, double uniform) const {
        double point = uniform * affinity_with_effects(feature);
        Index chosen = 0;
        for (Index index = 0; index < n_effects() && point >= 0; ++index) {
            const Index other = regression_.effects[index].feature;
            if (other == feature) continue;
            chosen = index;
            point -= affinity(feature, other);
        }
        return chosen;
    }

    // Draws any feature by its squared correlation with this one.
    Index draw_correlated(Index feature, double uniform) const {
        double point = uniform * correlation_with_all(feature);
        for (Index j = 0; j < size_of(factors_); ++j) {
            point -= squared_correlation(feature, j);
            if (point < 0) return j;
        }
        return feature;
    }

    // The log of the chance of proposing a move from this pair, less the terms that are the same on
    // the way back. The second effect is not in the regression.
    double log_chance_of_pair(Index first, Index second) const {
        const double between = affinity(first, second);
        const double as_partner = between / (between + affinity_with_effects(first));
        return std::log(as_partner / correlation_with_all(first));
    }

    double squared_correlation(Index one, Index other) const {
        const double product = model_.gram[one][other];
        return product * product * inverse_squares_[one] * inverse_squares_[other];
    }

    double affinity(Index one, Index other) const {
        return squared_correlation(one, other) + least_affinity;
    }

    // The sum of a feature's affinities with the other features that have effects.
    double affinity_with_effects(Index feature) const {
        double sum = 0;
        for (const Effect& other : regression_.effects) {
            if (other.feature != feature) sum += affinity(feature, other.feature);
        }
        return sum;
    }

    // The sum of a feature's squared correlations with every feature.
    double correlation_with_all(Index feature) const {
        double sum = 0;
        for (Index j = 0; j < size_of(factors_); ++j) sum += squared_correlation(feature, j);
        return sum;
    }

    // The index of this feature among the effects, or their number if it has none.
    Index index_of_effect(Index feature) const {
        Index index = 0;
        while (index < n_effects() && regression_.effects[index].feature != feature) ++index;
        return index;
    }

    // Turns a uniform random number into one of 0, ..., count - 1.
    static Index index_among(Index count, double uniform) {
        return Index(std::min(uniform * count, count - 1.0));
    }

    // Removes one of the first `count` effects, by a uniform random number.
    Effect remove_among(Index count, double uniform) {
        return regression_.remove(index_among(count, uniform));
    }

    // Adds an effect, whose prior variance first takes a Metropolis step.
    void add_effect(Effect effect, const Draws& draws) {
        const double gain =
            log_factor({effect.feature, draws.proposed_variance}) - log_factor(effect);
        if (std::log(draws.for_acceptance) < gain) effect.variance = draws.proposed_variance;
        regression_.append(effect);
    }

    void draw_noise(const Draws& draws) {
        noise_ = draws.noise * (model_.estimates_noise ? regression_.residual_squares() : 1);
    }

    // The posterior precision of one more effect, times the noise: d_j + 1 / v.
    double precision(Index feature, double variance) const {
        return std::max(regression_.squares[feature], 0.0) + 1 / variance;
    }

    // The log Bayes factor for adding this effect.
    double log_factor(Effect effect) const {
        const double product = regression_.products[effect.feature];
        const double effect_precision = precision(effect.feature, effect.variance);
        return 0.5 * (product * product / (noise_ * effect_precision) -
                      std::log(effect.variance * effect_precision));
    }

    // Sets the Bayes factors, each over exp(largest_exponent_), and their total.
    void compute_factors(double variance) {
        for (Index j = 0; j < size_of(factors_); ++j) {
            const double product = regression_.products[j];
            const double inverse = 1 / precision(j, variance);
            exponents_[j] = 0.5 / noise_ * product * product * inverse;
            factors_[j] = std::sqrt(inverse / variance);
        }
        for (const Effect& effect : regression_.effects) exponents_[effect.feature] = -infinity;
        largest_exponent_ = *std::max_element(exponents_.begin(), exponents_.end());
        total_ = 0;
        for (Index j = 0; j < size_of(factors_); ++j) {
            const double below_largest = largest_exponent_ - exponents_[j];
            factors_[j] = below_largest < negligible ? factors_[j] * std::exp(-below_largest) : 0;
            total_ += factors_[j];
        }
    }

    // The log of the sum of the Bayes factors.
    double log_total() const { return largest_exponent_ + std::log(total_); }

    // The feature at which the running sum of the factors passes `point`.
    Index feature_at(double point) const {
        Index chosen = 0;
        for (Index j = 0; j < size_of(factors_) && point >= 0; ++j) {
            if (factors_[j] > 0) chosen = j;
            point -= factors_[j];
        }
        return chosen;
    }

    EffectModel model_;
    Stack<const double> draws_;
    PartialRegression regression_;
    Vector<double> factors_;          // (features): Bayes factors, over exp(largest_exponent_)
    Vector<double> exponents_;        // (features): the argument of each one's exponential
    Vector<double> inverse_squares_;  // (features): 1 over the Gram matrix's diagonal, or 0
    double noise_ = 1;                // the noise variance, as it was last drawn
    double largest_exponent_ = 0;
    double total_ = 0;  // the sum of `factors_`
};

}  // namespace core
