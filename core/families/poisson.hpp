// Counts. With mu = exp(eta), a row's loss is mu - y eta, its residual y - mu, and its curvature
// mu.

#pragma once

#include "families/loss.hpp"

namespace core {

class Poisson final : public Loss {
  public:
    using Loss::Loss;

  private:
    void differentiate(Span<const double> step, Derivatives& out) const override {
        for (Index i = 0; i < step.size; ++i) {
            const double eta = data.offset[i] + step[i], y = data.response[i];
            const double mean = std::exp(std::min(eta, largest_exponent));
            out.row_loss[i] = mean - y * eta;
            out.residual[i] = data.weights[i] * (y - mean);
            out.curvature.diagonal[i] = data.weights[i] * mean;
        }
    }
};

}  // namespace core
