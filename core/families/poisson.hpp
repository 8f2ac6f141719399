// The loss for counts, which is Poisson regression. With the linear predictor eta and the mean
// mu = exp(eta), a row's loss is mu - y eta, its residual y - mu, and its curvature mu.

#pragma once

#include "families/loss.hpp"

namespace core {

class Poisson final : public Loss {
  public:
    using Loss::Loss;

  private:
    void differentiate(Span<const double> eta_change, Derivatives& out) const override {
        for (Index i = 0; i < eta_change.size; ++i) {
            const double eta = data.offset[i] + eta_change[i];
            const double y = data.response[i];
            const double mean = std::exp(std::min(eta, max_exponent));
            out.row_loss[i] = mean - y * eta;
            out.residual[i] = data.weights[i] * (y - mean);
            out.curvature.diagonal[i] = data.weights[i] * mean;
        }
    }
};

}  // namespace core
