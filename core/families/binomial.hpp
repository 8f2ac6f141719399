// Two classes. With p = 1 / (1 + exp(-eta)), a row's loss is log(1 + exp(eta)) - y eta, its
// residual y - p, and its curvature p (1 - p). All are written in exp(-|eta|), which cannot
// overflow.

#pragma once

#include "families/loss.hpp"

namespace core {

class Binomial final : public Loss {
  public:
    using Loss::Loss;

  private:
    void differentiate(Span<const double> step, Derivatives& out) const override {
        for (Index i = 0; i < step.size; ++i) {
            const double eta = data.offset[i] + step[i], y = data.response[i];
            const double odds = std::exp(-std::abs(eta));
            const double likelier = 1 / (1 + odds), rarer = odds * likelier;
            const double chance_by_sign[] = {rarer,
                                             likelier};  // a branch here would be a coin toss
            out.row_loss[i] = 0.5 * (eta + std::abs(eta)) - std::log(likelier) - y * eta;
            out.residual[i] = data.weights[i] * (y - chance_by_sign[eta > 0]);
            out.curvature.diagonal[i] = data.weights[i] * rarer * likelier;
        }
    }
};

}  // namespace core
