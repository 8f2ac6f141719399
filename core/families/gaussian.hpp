// Least squares. A row's loss is (y - eta)^2 / 2, its residual y - eta, and its curvature 1.

#pragma once

#include "families/loss.hpp"

namespace core {

class Gaussian final : public Loss {
  public:
    using Loss::Loss;

    bool is_quadratic() const override { return true; }

  private:
    void differentiate(Span<const double> step, Derivatives& out) const override {
        // Loops over few arrays each, which the compiler can tell apart and so vectorises.
        Span<double> error = out.residual;
        for (Index i = 0; i < step.size; ++i)
            error[i] = data.response[i] - data.offset[i] - step[i];
        for (Index i = 0; i < step.size; ++i) out.row_loss[i] = 0.5 * error[i] * error[i];
        for (Index i = 0; i < step.size; ++i) out.residual[i] = data.weights[i] * error[i];
        Span<double>(out.curvature.diagonal).assign(data.weights);
    }
};

}  // namespace core
