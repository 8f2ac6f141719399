// Defines the two records that the parts of the solver hand to one another.

#pragma once

#include "families/loss.hpp"
#include "solver/columns.hpp"
#include "support/interrupt.hpp"

namespace core {

// The problem's data, and the means to stop on Ctrl-C. `Real` is the precision of the columns.
template <class Real>
struct SolverContext {
    const Loss& loss;
    Columns<Real>& columns;
    Interrupt& interrupt;
};

// Says when the minimisation of one penalised quadratic may stop, which is at either limit.
struct StoppingRule {
    double target;     // for the worst KKT violation, as a multiple of the tolerance
    Index max_sweeps;  // a sweep is one pass over the variables
};

}  // namespace core
