// Defines what the solver asks of a family: its loss, the gradient, and products with the Hessian.
// The loss is a negative log likelihood without its constant terms, or half the squared error. All
// derivatives are with respect to the linear predictor, eta.
//
// With n rows and K outputs, eta is one flat vector of length n K, output after output. K is the
// number of classes for the multinomial family, and 1 for the others. eta = offset + eta_change,
// where the offset is fixed and `eta_change` is what the solver's coefficients add to it.
//
// A new family derives from Loss, or from CoupledLoss if its Hessian is not diagonal, and is named
// in `read_loss` in python/bind_solver.cpp.

#pragma once

#include <cmath>

#include "loops/dispatch.hpp"
#include "support/arrays.hpp"

namespace core {

// The Poisson and Cox losses limit the argument of exp to this size. The result is far beyond any
// real rate or risk, and its square is still finite.
inline constexpr double max_exponent = 300;

struct Observations {
    Span<const double> response;  // (n K)
    Span<const double> weights;   // (n), which sum to one
    Span<const double> offset;    // (n K)
};

// The Hessian of the weighted loss. It is a diagonal matrix, less a coupling term in families
// where rows or classes interact.
struct Curvature {
    Vector<double> diagonal;  // (n K)
    Vector<double> coupling;  // whatever the family needs to multiply by its coupling term
};

struct Derivatives {
    Vector<double> row_loss;  // (n): each row's loss, before its weight
    Vector<double> residual;  // (n K): minus the gradient of the weighted loss
    Curvature curvature;
};

// A family's loss on some observations. One thread at a time may use a coupled loss, since it keeps
// scratch space.
class Loss {
  public:
    explicit Loss(Observations observations) : data(observations) {}
    virtual ~Loss() = default;

    const Observations data;

    Index n_rows() const { return data.weights.size; }
    // Returns n K, the length of a linear predictor.
    Index length() const { return data.offset.size; }
    Index n_outputs() const { return length() / n_rows(); }

    // Says whether the Hessian is the same at every eta.
    virtual bool is_quadratic() const { return false; }
    // Says whether the Hessian has a coupling term.
    virtual bool is_coupled() const { return false; }

    // Returns the weighted mean loss at `eta_change` (n K), and fills in its derivatives.
    //
    // `guard` is the strength of a guard against separation, or 0 for none. It adds the
    // pseudo-Huber penalty guard * (sqrt(1 + eta_change^2) - 1) to each row's loss, though not to
    // `row_loss`. Its slope is bounded, yet it makes a minimum exist even for separable rows.
    double evaluate(Span<const double> eta_change, double guard, Derivatives& out) const {
        const Index n = n_rows();
        out.row_loss.resize(n);
        out.residual.resize(length());
        out.curvature.diagonal.resize(length());
        differentiate(eta_change, out);
        // `loops()` holds the vectorised routines that suit this processor.
        double value = loops().dot(data.weights.data, out.row_loss.data(), n);
        if (guard == 0) return value;

        for (Index output_start = 0; output_start < length(); output_start += n) {
            for (Index i = 0; i < n; ++i) {
                const Index k = output_start + i;
                const double strength = guard * data.weights[i];
                const double root = std::sqrt(1 + eta_change[k] * eta_change[k]);
                const double inverse = 1 / root;
                value += strength * (root - 1);
                out.residual[k] -= strength * eta_change[k] * inverse;
                out.curvature.diagonal[k] += strength * inverse * inverse * inverse;
            }
        }
        return value;
    }

    // Sets out (n K) to the Hessian times `vector` (n K).
    template <class Real>
    void apply_hessian(const Curvature& curvature, Span<const Real> vector, Span<Real> out) const {
        loops_of<Real>().apply_weights(curvature.diagonal.data(), vector.data, vector.size,
                                       out.data);
        subtract_coupling(curvature, vector, out);
    }

  private:
    // Fills in `out`. Its vectors have their sizes already, except for the coupling.
    virtual void differentiate(Span<const double> eta_change, Derivatives& out) const = 0;

    // These subtract the coupling term times a vector from their last argument.
    virtual void subtract_coupling(const Curvature&, Span<const float>, Span<float>) const {}
    virtual void subtract_coupling(const Curvature&, Span<const double>, Span<double>) const {}
};

// The base of a family with a coupling term. A template cannot be virtual, so this forwards both
// precisions to the family's one template, `subtract_coupling_term`.
template <class Family>
class CoupledLoss : public Loss {
  public:
    using Loss::Loss;

    bool is_coupled() const final { return true; }

  private:
    void subtract_coupling(const Curvature& curvature, Span<const float> vector,
                           Span<float> out) const final {
        static_cast<const Family&>(*this).subtract_coupling_term(curvature, vector, out);
    }
    void subtract_coupling(const Curvature& curvature, Span<const double> vector,
                           Span<double> out) const final {
        static_cast<const Family&>(*this).subtract_coupling_term(curvature, vector, out);
    }
};

}  // namespace core
