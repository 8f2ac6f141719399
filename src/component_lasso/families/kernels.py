"""Compiled values, gradients and curvatures of the losses.

A linear predictor is one flat vector, class after class. It is `loss.offset + step`, and the
solver owns `step`. `evaluate` fills the rows of a work array that are named below.
"""

import math
from typing import NamedTuple

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import inlined, inner, kernel, leaf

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
    # Cox. The distinct times of all strata are numbered in one run.
    order: Array  # the rows by stratum and rising time
    bounds: Array  # where each time starts in `order`
    terms: Array  # each time's number of terms in Efron's sum; at most one for Breslow
    entries: Array  # each row's first time at risk
    carried: Array  # for each time, the number of rows that were at risk at the one before too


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
    R - (l / d) T for l < d. A row's expected count is its risk times the hazard that it met.
    """
    event, weights, order, bounds = loss.response, loss.weights, loss.order, loss.bounds
    top = -np.inf
    for i in range(step.size):
        top = max(top, loss.offset[i] + step[i])
    for i in range(step.size):
        eta = max(loss.offset[i] + step[i] - top, -_LARGEST_EXPONENT)
        work[SHARE, i] = weights[i] * math.exp(eta)
    risks, hazards = np.empty((loss.terms.size, 2)), np.zeros((loss.terms.size, 2))
    _sum_over_risk_sets(loss, work[SHARE], risks)
    for time in range(loss.terms.size):
        tied, tied_weight = risks[time, 1], 0.0
        at_risk = max(risks[time, 0], tied)
        for k in range(bounds[time], bounds[time + 1]):
            tied_weight += event[order[k]] * weights[order[k]]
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
    _sum_while_at_risk(loss, hazards, work[DIAGONAL])
    for i in range(step.size):
        work[DIAGONAL, i] *= work[SHARE, i]
        work[RESIDUAL, i] = weights[i] * event[i] - work[DIAGONAL, i]


@leaf
def _sum_over_risk_sets(loss: Loss, values: Array, sums: Array) -> None:
    """For each time, the sum of `values` over the rows at risk, and over those that fail."""
    for time in range(loss.terms.size):
        sums[time, 0] = 0.0
    for i in range(loss.entries.size):
        sums[loss.entries[i], 0] += values[i]
    at_risk = 0.0
    for time in range(loss.terms.size - 1, -1, -1):
        entering, tied = sums[time, 0], 0.0
        for k in range(loss.bounds[time], loss.bounds[time + 1]):
            at_risk += values[loss.order[k]]
            tied += loss.response[loss.order[k]] * values[loss.order[k]]
        sums[time, 0], sums[time, 1] = at_risk, tied
        # Starting afresh keeps one stratum's rounding out of the next.
        at_risk = at_risk - entering if loss.carried[time] else 0.0


@leaf
def _sum_while_at_risk(loss: Loss, by_time: Array, out: Array) -> None:
    """For each row, the first column summed over its times at risk, less the second if it fails.

    The first column is overwritten.
    """
    total = 0.0
    for time in range(loss.terms.size):
        before = total if loss.carried[time] else 0.0
        total, by_time[time, 0] = before + by_time[time, 0], before
        for k in range(loss.bounds[time], loss.bounds[time + 1]):
            i = loss.order[k]
            out[i] = total - by_time[loss.entries[i], 0] - loss.response[i] * by_time[time, 1]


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
        coupling, by_row = np.empty((loss.terms.size, 2)), np.empty(vector.size)
        for i in range(vector.size):
            by_row[i] = share[i] * vector[i]
        _sum_over_risk_sets(loss, by_row, coupling)
        for time in range(loss.terms.size):
            at_risk, tied = coupling[time, 0], coupling[time, 1]
            for power in range(2):
                row = TIE_SUMS + power
                coupling[time, power] = work[row, time] * at_risk - work[row + 1, time] * tied
        _sum_while_at_risk(loss, coupling, by_row)
        for i in range(vector.size):
            out[i] -= share[i] * by_row[i]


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
