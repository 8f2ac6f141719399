// More than two classes, with a linear predictor for each and y as indicators.
//
// With p_k = exp(eta_k) / sum exp(eta), a row's loss is -sum y_k log p_k, its residuals y - p, and
// its Hessian diag(p) - p p'. The second term is the coupling, which is kept as p.

#pragma once

#include "families/loss.hpp"

namespace core {

class Multinomial final : public CoupledLoss<Multinomial> {
  public:
    using CoupledLoss::CoupledLoss;

    // out -= weight * p (p . vector), row by row
    template <class Real>
    void subtract_coupling_term(const Curvature& at, Span<const Real> vector,
                                Span<Real> out) const {
        const Index n = n_rows();
        mean_.assign(n, 0.0);
        for (Index start = 0; start < length(); start += n) {
            for (Index i = 0; i < n; ++i) mean_[i] += at.coupling[start + i] * vector[start + i];
        }
        for (Index i = 0; i < n; ++i) mean_[i] *= data.weights[i];
        for (Index start = 0; start < length(); start += n) {
            for (Index i = 0; i < n; ++i) out[start + i] -= at.coupling[start + i] * mean_[i];
        }
    }

  private:
    void differentiate(Span<const double> step, Derivatives& out) const override {
        const Index n = n_rows();
        Vector<double>& chance = out.curvature.coupling;
        chance.resize(length());
        for (Index i = 0; i < n; ++i) {
            double top = -infinity, total = 0, observed = 0;
            for (Index k = i; k < step.size; k += n) top = std::max(top, data.offset[k] + step[k]);
            for (Index k = i; k < step.size; k += n) {
                const double eta = data.offset[k] + step[k] - top;
                chance[k] = std::exp(eta);
                total += chance[k];
                observed += data.response[k] * eta;
            }
            out.row_loss[i] = std::log(total) - observed;
            for (Index k = i; k < step.size; k += n) {
                chance[k] /= total;
                out.residual[k] = data.weights[i] * (data.response[k] - chance[k]);
                out.curvature.diagonal[k] = data.weights[i] * chance[k];
            }
        }
    }

    mutable Vector<double> mean_;
};

}  // namespace core
