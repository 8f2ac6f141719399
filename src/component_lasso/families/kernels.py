"""Compiled values, gradients and curvatures of the losses.

A linear predictor is one flat vector, class after class. It is `loss.offset + step`, and the
solver owns `step`. `evaluate` fills the rows of a work array that are named below.
"""

import math
from typing import NamedTuple

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import inlined, inner, kernel

GAUSSIAN, BINOMIAL, MULTINOMIAL, POISSON, COX = range(5)

RESIDUAL = 0  # minus the gradient
ROW_LOSS = 1  # each row's loss, before its weight
DIAGONAL = 2  # the Hessian is this diagonal, less the coupling of `apply_hessian`
SHARE = 3  # class probabilities, or weighted relative risks
TIE_SUMS = 4  # three rows: by event time, the sums of f^k / risk^2 over Efron's fractions f
SCRATCH = TIE_SUMS  # the other families may use these as they like
WORK_ROWS = 7

_LARGEST_EXPONENT = 300.0


class Loss(NamedTuple):
    """A family and its data, in the form that kernels take."""

    kind: int
    response: Array
    weights: Array  # sum to one
    offset: Array
    guard: float  # strength of the pull of `step` towards zero
    order: Array  # Cox: the rows by rising time
    bounds: Array  # Cox: where each distinct time starts in `order`
    terms: Array  # Cox: each time's number of terms in Efron's sum; at most one for Breslow


@inner
def evaluate(loss: Loss, step: Array, work: Array) -> float:
    """The weighted mean loss at `step`; its derivatives go to `work`."""
    response, weights, offset = loss.response, loss.weights, loss.offset
    residual, row_loss, diagonal = work[RESIDUAL], work[ROW_LOSS], work[DIAGONAL]
    n = weights.size
    if loss.kind == GAUSSIAN:
        for i in range(n):
            error = response[i] - offset[i] - step[i]
            residual[i] = weights[i] * error
            row_loss[i] = 0.5 * error * error
            diagonal[i] = weights[i]
    elif loss.kind == BINOMIAL:
        for i in range(n):
            eta = offset[i] + step[i]
            odds = math.exp(-abs(eta))
            likelier = 1 / (1 + odds)
            residual[i] = weights[i] * (response[i] - (likelier if eta > 0 else odds * likelier))
            row_loss[i] = max(eta, 0.0) - math.log(likelier) - response[i] * eta
            diagonal[i] = weights[i] * odds * likelier * likelier
    elif loss.kind == POISSON:
        for i in range(n):
            eta = offset[i] + step[i]
            mean = math.exp(min(eta, _LARGEST_EXPONENT))
            residual[i] = weights[i] * (response[i] - mean)
            row_loss[i] = mean - response[i] * eta
            diagonal[i] = weights[i] * mean
    elif loss.kind == MULTINOMIAL:
        _multinomial(loss, step, work)
    else:
        _cox(loss, step, work)
    value = 0.0
    for i in range(n):
        value += weights[i] * row_loss[i]
    if loss.guard > 0:
        for start in range(0, step.size, n):
            for i in range(n):
                pull, size = loss.guard * weights[i], math.sqrt(1 + step[start + i] ** 2)
                value += pull * (size - 1)
                residual[start + i] -= pull * step[start + i] / size
                diagonal[start + i] += pull / (size * size * size)
    return value


@inlined
def _multinomial(loss: Loss, step: Array, work: Array) -> None:
    n = loss.weights.size
    for i in range(n):
        top = -np.inf
        for k in range(i, step.size, n):
            top = max(top, loss.offset[k] + step[k])
        total = observed = 0.0
        for k in range(i, step.size, n):
            eta = loss.offset[k] + step[k] - top
            work[SHARE, k] = math.exp(eta)
            total += work[SHARE, k]
            observed += loss.response[k] * eta
        work[ROW_LOSS, i] = math.log(total) - observed
        for k in range(i, step.size, n):
            work[SHARE, k] /= total
            work[RESIDUAL, k] = loss.weights[i] * (loss.response[k] - work[SHARE, k])
            work[DIAGONAL, k] = loss.weights[i] * work[SHARE, k]


@inlined
def _cox(loss: Loss, step: Array, work: Array) -> None:
    """The negative log partial likelihood.

    At a time with risk R, of which T belongs to its d events, Efron's denominators are
    R - (l / d) T for l < d. A row's expected count is its risk times the hazard up to its time.
    """
    event, weights, order, bounds = loss.response, loss.weights, loss.order, loss.bounds
    top = -np.inf
    for i in range(step.size):
        top = max(top, loss.offset[i] + step[i])
    hazards = np.zeros((loss.terms.size, 2))
    at_risk = 0.0
    for time in range(loss.terms.size - 1, -1, -1):
        tied = tied_weight = 0.0
        for k in range(bounds[time], bounds[time + 1]):
            i = order[k]
            eta = max(loss.offset[i] + step[i] - top, -_LARGEST_EXPONENT)
            work[SHARE, i] = weights[i] * math.exp(eta)
            at_risk += work[SHARE, i]
            tied += event[i] * work[SHARE, i]
            tied_weight += event[i] * weights[i]
        terms = loss.terms[time]
        log_risk = plain = linear = square = 0.0
        for term in range(terms):
            fraction = term / terms
            risk = at_risk - fraction * tied
            hazard = tied_weight / terms / risk
            log_risk += math.log(risk) / terms
            hazards[time, 0] += hazard
            hazards[time, 1] += hazard * fraction
            plain += hazard / risk
            linear += hazard / risk * fraction
            square += hazard / risk * fraction * fraction
        work[TIE_SUMS, time] = plain
        work[TIE_SUMS + 1, time] = linear
        work[TIE_SUMS + 2, time] = square
        for k in range(bounds[time], bounds[time + 1]):
            i = order[k]
            work[ROW_LOSS, i] = event[i] * (log_risk + top - loss.offset[i] - step[i])
    cumulative = 0.0
    for time in range(loss.terms.size):
        cumulative += hazards[time, 0]
        for k in range(bounds[time], bounds[time + 1]):
            i = order[k]
            work[DIAGONAL, i] = work[SHARE, i] * (cumulative - event[i] * hazards[time, 1])
            work[RESIDUAL, i] = weights[i] * event[i] - work[DIAGONAL, i]


@inner
def apply_hessian(loss: Loss, work: Array, vector: Array, out: Array) -> None:
    """out = H vector, for the Hessian at the point that filled `work`."""
    diagonal, share = work[DIAGONAL], work[SHARE]
    for i in range(vector.size):
        out[i] = diagonal[i] * vector[i]
    if loss.kind == MULTINOMIAL:
        n, mean = loss.weights.size, work[SCRATCH]
        for i in range(n):
            mean[i] = 0.0
        for start in range(0, vector.size, n):
            chance, part = share[start:], vector[start:]
            for i in range(n):
                mean[i] += loss.weights[i] * chance[i] * part[i]
        for start in range(0, vector.size, n):
            chance, result = share[start:], out[start:]
            for i in range(n):
                result[i] -= chance[i] * mean[i]
    elif loss.kind == COX:
        event, order, bounds = loss.response, loss.order, loss.bounds
        coupling = np.empty((loss.terms.size, 2))
        at_risk = 0.0
        for time in range(loss.terms.size - 1, -1, -1):
            tied = 0.0
            for k in range(bounds[time], bounds[time + 1]):
                i = order[k]
                at_risk += share[i] * vector[i]
                tied += event[i] * share[i] * vector[i]
            for power in range(2):
                row = TIE_SUMS + power
                coupling[time, power] = work[row, time] * at_risk - work[row + 1, time] * tied
        cumulative = 0.0
        for time in range(loss.terms.size):
            cumulative += coupling[time, 0]
            for k in range(bounds[time], bounds[time + 1]):
                i = order[k]
                out[i] -= share[i] * (cumulative - event[i] * coupling[time, 1])


@kernel
def evaluate_each(loss: Loss, steps: Array, row: int) -> Array:
    """One row of the work array, for each of several steps."""
    work = np.zeros((WORK_ROWS, steps.shape[1]))
    result = np.empty(steps.shape)
    for k in range(len(steps)):
        evaluate(loss, steps[k], work)
        for i in range(steps.shape[1]):
            result[k, i] = work[row, i]
    return result
