// The loss for more than two classes, which is multinomial logistic regression.
//
// Each class k has a linear predictor eta_k and an indicator y_k. With the probabilities
// p_k = exp(eta_k) / sum exp(eta), a row's loss is -sum y_k log p_k, its residuals y - p, and its
// Hessian diag(p) - p p'. The term p p' is the coupling, for which p is stored.
//
// With n rows and K classes, vectors have the length n K, class after class.

#pragma once

#include "families/loss.hpp"

namespace core {

class Multinomial final : public CoupledLoss<Multinomial> {
  public:
    using CoupledLoss::CoupledLoss;

    // Subtracts weight * p (p . vector) from `out`, for each row.
    template <class Real>
    void subtract_coupling_term(const Curvature& curvature, Span<const Real> vector,
                                Span<Real> out) const {
        const Index n = n_rows();
        const Vector<double>& probability = curvature.coupling;
        row_products_.assign(n, 0.0);
        for (Index start = 0; start < length(); start += n) {
            for (Index i = 0; i < n; ++i)
                row_products_[i] += probability[start + i] * vector[start + i];
        }
        for (Index i = 0; i < n; ++i) row_products_[i] *= data.weights[i];
        for (Index start = 0; start < length(); start += n) {
            for (Index i = 0; i < n; ++i)
                out[start + i] -= probability[start + i] * row_products_[i];
        }
    }

  private:
    void differentiate(Span<const double> eta_change, Derivatives& out) const override {
        const Index n = n_rows();
        Vector<double>& probability = out.curvature.coupling;
        probability.resize(length());
        // In the inner loops, k runs over the entries of row i, one for each class.
        for (Index i = 0; i < n; ++i) {
            // Subtracting the row's largest eta keeps exp from overflowing.
            double max_eta = -infinity;
            for (Index k = i; k < eta_change.size; k += n) {
                max_eta = std::max(max_eta, data.offset[k] + eta_change[k]);
            }
            double normaliser = 0;
            double observed_eta = 0;
            for (Index k = i; k < eta_change.size; k += n) {
                const double eta = data.offset[k] + eta_change[k] - max_eta;
                probability[k] = std::exp(eta);
                normaliser += probability[k];
                observed_eta += data.response[k] * eta;
            }
            out.row_loss[i] = std::log(normaliser) - observed_eta;
            for (Index k = i; k < eta_change.size; k += n) {
                probability[k] /= normaliser;
                out.residual[k] = data.weights[i] * (data.response[k] - probability[k]);
                out.curvature.diagonal[k] = data.weights[i] * probability[k];
            }
        }
    }

    mutable Vector<double> row_products_;  // (n): scratch space for weight * (p . vector)
};

}  // namespace core
