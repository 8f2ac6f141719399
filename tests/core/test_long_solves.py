"""The solver behaves well within a program: with threads, on Ctrl-C, and in its use of memory."""

import signal
import threading

import numpy as np
import pytest
from helpers import blocks, response
from numpy.testing import assert_array_equal
from solver_calls import HELD_OUT, N_NEW_ALPHAS, path_arguments, solved, worst_violation

from component_lasso import _core
from component_lasso.estimators.records import fixed_class
from component_lasso.solvers import elastic_net
from component_lasso.solvers.core_records import Resources, empty_paths


@pytest.mark.slow
@pytest.mark.parametrize("gram_rows", [0, 1000], ids=["by blocks", "by the Gram matrix"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial"])
def test_helping_threads_change_no_digit(family, gram_rows):
    arguments, Z = path_arguments(family, n=13_000, p=150, dtype=np.float32, n_packed=70, tol=1e-4)
    alone = solved(arguments, resources=Resources(gram_rows, n_threads=1))
    assert worst_violation(arguments, Z, alone) < 1.01e-4
    for n_threads in 2, 3:
        with_helpers = solved(arguments, resources=Resources(gram_rows, n_threads))
        assert_array_equal(with_helpers, alone)


def test_an_overflow_does_not_pass_for_a_solution():
    arguments, _ = path_arguments(n=30, p=6, n_packed=0)
    arguments["sets"].columns.dense[2, 0] = np.nan
    solved(arguments)
    assert (arguments["paths"].kkt_violation > 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("gram_rows", [0, 1000], ids=["by blocks", "by the Gram matrix"])
def test_ctrl_c_stops_a_solve_and_frees_its_memory(gram_rows):
    """The timer's thread runs only if the solver has released the GIL."""
    arguments, _ = path_arguments(n=2000, p=300, dtype=np.float32)
    # The same component, many times over, takes far longer than the timer.
    n_copies = 3000
    sets = arguments["sets"]
    many = sets._replace(spans=sets.spans.repeat(n_copies, axis=0))
    paths = empty_paths(n_copies, N_NEW_ALPHAS, 2000, HELD_OUT, np.float32)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            solved(arguments, sets=many, paths=paths, resources=Resources(gram_rows, n_threads=2))
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert not paths.nonzero[-1].any()
    _core.take_peak_bytes()  # restarts the peak from what is still held
    assert _core.take_peak_bytes() == 0


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "multinomial"])
def test_the_solver_keeps_to_its_blocks_of_the_memory_budget(monkeypatch, family):
    X, y = blocks(400, 3000)
    model = fixed_class(family)(alpha=0.02, l1_ratio=0.05, n_components=1, recombine="none")
    blocks_given = []
    resources = elastic_net._resources

    def recorded(problem, largest_set):
        blocks_given.append(problem.budget.block_bytes)
        return resources(problem, largest_set)

    monkeypatch.setattr(elastic_net, "_resources", recorded)
    peaks = []
    for max_memory in "2GB", "30MB":
        _core.take_peak_bytes()
        model.set_params(max_memory=max_memory).fit(X, response(family, y))
        peaks.append(_core.take_peak_bytes())
    # Of a thread's four blocks, one is for the working columns, which NumPy holds.
    assert peaks[1] < 3 * blocks_given[-1] < peaks[0]
