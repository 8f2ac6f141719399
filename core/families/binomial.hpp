// The loss for two classes, which is logistic regression. With the linear predictor eta and the
// probability p = 1 / (1 + exp(-eta)), a row's loss is log(1 + exp(eta)) - y eta, its residual
// y - p, and its curvature p (1 - p). All are computed from exp(-|eta|), which cannot overflow.

#pragma once

#include "families/loss.hpp"

namespace core {

class Binomial final : public Loss {
  public:
    using Loss::Loss;

  private:
    void differentiate(Span<const double> eta_change, Derivatives& out) const override {
        for (Index i = 0; i < eta_change.size; ++i) {
            const double eta = data.offset[i] + eta_change[i];
            const double y = data.response[i];
            const double odds = std::exp(-std::abs(eta));  // of the less likely class
            const double p_larger = 1 / (1 + odds);
            const double p_smaller = odds * p_larger;
            // A look-up is faster than a branch here, since the sign of eta is unpredictable.
            const double p_by_sign[] = {p_smaller, p_larger};
            const double p = p_by_sign[eta > 0 ? 1 : 0];
            // log(1 + exp(eta)) = max(eta, 0) - log(p_larger)
            out.row_loss[i] = 0.5 * (eta + std::abs(eta)) - std::log(p_larger) - y * eta;
            out.residual[i] = data.weights[i] * (y - p);
            out.curvature.diagonal[i] = data.weights[i] * p_smaller * p_larger;
        }
    }
};

}  // namespace core
