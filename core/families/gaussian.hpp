// The loss for a continuous outcome, which is least squares. With the linear predictor eta, a row's
// loss is (y - eta)^2 / 2, its residual y - eta, and its curvature 1.

#pragma once

#include "families/loss.hpp"

namespace core {

class Gaussian final : public Loss {
  public:
    using Loss::Loss;

    bool is_quadratic() const override { return true; }

  private:
    void differentiate(Span<const double> eta_change, Derivatives& out) const override {
        // The compiler vectorises these loops only because each touches few arrays.
        const Index n = eta_change.size;
        Span<double> error = out.residual;  // unweighted at first
        for (Index i = 0; i < n; ++i) error[i] = data.response[i] - data.offset[i] - eta_change[i];
        for (Index i = 0; i < n; ++i) out.row_loss[i] = 0.5 * error[i] * error[i];
        for (Index i = 0; i < n; ++i) out.residual[i] = data.weights[i] * error[i];
        Span<double>(out.curvature.diagonal).assign(data.weights);
    }
};

}  // namespace core
