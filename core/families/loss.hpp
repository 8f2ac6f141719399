// What the solver asks of a family: its loss, the gradient, and products with the Hessian.
//
// A linear predictor is one flat vector, class after class. It is `offset + step`, and the solver
// owns `step`. With n rows and K outputs, vectors have the length n K unless they say otherwise.

#pragma once

#include <cmath>

#include "loops/dispatch.hpp"
#include "support/arrays.hpp"

namespace core {

// exp of this is far beyond any real rate or risk, and its square is still finite.
inline constexpr double largest_exponent = 300;

struct Observations {
    Span<const double> response;
    Span<const double> weights;  // (n), which sum to one
    Span<const double> offset;
};

// The Hessian in the linear predictor: a diagonal, less a coupling that some families have.
struct Curvature {
    Vector<double> diagonal;
    Vector<double> coupling;  // whatever the family needs to apply its own
};

struct Derivatives {
    Vector<double> row_loss;  // (n), before the rows' weights
    Vector<double> residual;  // minus the gradient
    Curvature curvature;
};

// One thread at a time may use a loss, since it may keep scratch space.
class Loss {
  public:
    explicit Loss(Observations observations) : data(observations) {}
    virtual ~Loss() = default;

    const Observations data;

    Index n_rows() const { return data.weights.size; }
    Index length() const { return data.offset.size; }

    // Whether the Hessian is the same everywhere.
    virtual bool is_quadratic() const { return false; }
    // Whether it has entries off the diagonal.
    virtual bool is_coupled() const { return false; }

    // The weighted mean loss at `step`, whose derivatives go to `out`.
    //
    // A guard adds guard * (sqrt(1 + step^2) - 1) to each row's loss. That pulls the step towards
    // zero with a bounded force, so a minimum exists even where the rows can be separated.
    double evaluate(Span<const double> step, double guard, Derivatives& out) const {
        const Index n = n_rows();
        out.row_loss.resize(n);
        out.residual.resize(length());
        out.curvature.diagonal.resize(length());
        differentiate(step, out);
        double value = loops().dot(data.weights.data, out.row_loss.data(), n);
        if (guard == 0) return value;
        for (Index start = 0; start < length(); start += n) {
            for (Index i = 0, k = start; i < n; ++i, ++k) {
                const double strength = guard * data.weights[i];
                const double size = std::sqrt(1 + step[k] * step[k]), inverse = 1 / size;
                value += strength * (size - 1);
                out.residual[k] -= strength * step[k] * inverse;
                out.curvature.diagonal[k] += strength * inverse * inverse * inverse;
            }
        }
        return value;
    }

    // out = H vector
    template <class Real>
    void apply_hessian(const Curvature& at, Span<const Real> vector, Span<Real> out) const {
        loops_of<Real>().apply_weights(at.diagonal.data(), vector.data, vector.size, out.data);
        subtract_coupling(at, vector, out);
    }

  private:
    // Fills in `out`, whose vectors have their sizes already, but for the coupling.
    virtual void differentiate(Span<const double> step, Derivatives& out) const = 0;

    virtual void subtract_coupling(const Curvature&, Span<const float>, Span<float>) const {}
    virtual void subtract_coupling(const Curvature&, Span<const double>, Span<double>) const {}
};

// For a family whose coupling is one template, `subtract_coupling_term`, for both precisions.
template <class Family>
class CoupledLoss : public Loss {
  public:
    using Loss::Loss;

    bool is_coupled() const final { return true; }

  private:
    void subtract_coupling(const Curvature& at, Span<const float> vector,
                           Span<float> out) const final {
        static_cast<const Family&>(*this).subtract_coupling_term(at, vector, out);
    }
    void subtract_coupling(const Curvature& at, Span<const double> vector,
                           Span<double> out) const final {
        static_cast<const Family&>(*this).subtract_coupling_term(at, vector, out);
    }
};

}  // namespace core
