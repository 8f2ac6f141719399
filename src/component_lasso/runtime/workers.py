"""Where tasks run: on threads here, or on a Dask cluster.

`Workers.sharing(data)` gives a `TaskMap`, which runs a function of those data over many items and
yields the results in order. Its callers need not know where that happens.

BLAS keeps to one thread throughout, so that it never competes with the tasks for cores. Tasks are
the same however many workers there are, and so are the results, unless memory is short: each thread
then has less of it, and the work may be cut up otherwise. An idle core is lent to a task with a
large solve, but that does not change the order of any floating-point sum.
"""

import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache, partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from joblib import effective_n_jobs
from threadpoolctl import ThreadpoolController

from component_lasso import _core
from component_lasso.runtime.extras import require
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import setting

Client = Any  # Dask's, or the address of its scheduler

# A scheduler that has not answered within this time is taken to be absent.
_CONNECT_SECONDS = 5
# While waiting for a result, look this often whether the cluster still has a worker.
_POLL_SECONDS = 2
# While waiting for a thread, look this often for Ctrl-C.
_INTERRUPT_SECONDS = 0.2
# This many tasks for each thread may be under way: enough to keep it busy, and few enough that
# finished results do not pile up.
_TASKS_PER_THREAD = 4
# A cluster is given tasks for at least this many threads, so that an adaptive one can grow.
_FEWEST_CLUSTER_THREADS = 8
_ALIGNMENT = 8  # in bytes: the size of the widest numbers that the core reads

Shared = TypeVar("Shared", covariant=True)
Item = TypeVar("Item")
Result = TypeVar("Result")

# Within a task on a cluster, the number of threads of the worker that runs it.
_worker_threads: ContextVar[int] = ContextVar("worker_threads")
# Within a `Workers` context that has a cluster, that cluster.
_open_cluster: "ContextVar[_Cluster | None]" = ContextVar("open_cluster", default=None)


def available_threads(on_the_client: int) -> int:
    """Give the threads of the Dask worker that runs this task, or outside one `on_the_client`."""
    return _worker_threads.get(on_the_client)


class ItemWithData(NamedTuple):
    """An item of a `TaskMap`, with further arguments for its task.

    Several items may need the same `data`, each of which a cluster is sent only once for the map.
    """

    item: Any
    data: Sequence[Any]


class TaskMap(Protocol[Shared]):
    """Runs function(shared, item) for each item, somewhere, and yields the results in order."""

    def __call__(
        self, function: Callable[..., Result], items: Sequence[Any], /
    ) -> Iterator[Result]: ...


def in_this_thread(shared: Item) -> TaskMap[Item]:
    """Give a map that runs its tasks at once, as within another task."""

    def run(function: Callable[..., Result], items: Sequence[Any]) -> Iterator[Result]:
        return (function(shared, *_arguments(item)) for item in items)

    return run


def on_cluster_if_open(shared: Item) -> TaskMap[Item]:
    """Give a map that uses the cluster of the `Workers` around this call, or else this thread."""
    cluster = _open_cluster.get()
    if cluster is None:
        return in_this_thread(shared)

    def run(function: Callable[..., Result], items: Sequence[Any]) -> Iterator[Result]:
        # As the items' data, `shared` is forgotten when this map is done.
        with_data = [ItemWithData(item, [shared]) for item in items]
        return cluster.map(partial(_with_data_first, function), _unchanged, [None], with_data)

    return run


def _with_data_first(function: Callable[..., Result], _: None, item: Any, data: Any) -> Result:
    return function(data, item)


def _arguments(item: object) -> tuple[object, ...]:
    """Give the arguments that follow the shared data in an item's task."""
    return (item.item, *item.data) if isinstance(item, ItemWithData) else (item,)


@cache
def _controller() -> ThreadpoolController:
    """Find the BLAS libraries that are loaded, which is too slow to do for every task."""
    import scipy.linalg  # noqa: F401  SciPy has its own BLAS, which must be loaded to be found.

    return ThreadpoolController()


# An entry for each open `one_blas_thread` block. The first holds the limit, and the others None.
_blas_limits: list[Any] = []
_blas_lock = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. That is process-wide, so the last concurrent fit lifts it.

    A Mac's Accelerate cannot be held so. It keeps its threads, and may then round otherwise.
    """
    with _blas_lock:
        limit = None if _blas_limits else _controller().limit(limits=1, user_api="blas")
        _blas_limits.append(limit)
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_limits.pop()
            if limit is not None:
                limit.restore_original_limits()


def _unchanged(*data: Any) -> Any:
    """Give one argument as it is, and several as a tuple."""
    return data if len(data) > 1 else data[0]


def _run_task(
    function: Callable[..., Any], part: Callable[..., Any], data: Sequence[Any], item: Any
) -> Any:
    """Call `function(part(*data), item)` in this thread."""
    _core.start_task()  # so that the compiled solver knows which threads are free
    try:
        with one_blas_thread():
            return function(part(*data), *_arguments(item))
    finally:
        _core.end_task()


class _Parcel:
    """Hides a task's argument from Dask, which would walk through tuples and lists."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the arrays' bytes apart from the rest, so that they can be aligned on arrival."""
        from distributed.protocol.pickle import dumps

        buffers: list[pickle.PickleBuffer] = []
        stream = dumps(self.contents, buffer_callback=buffers.append)
        return _unpickled_parcel, (stream, buffers)


def _unpickled_parcel(stream: bytes, buffers: list[Any]) -> _Parcel:
    """Rebuild a parcel. Dask may leave an array at any address, but the core needs it aligned."""
    arrays = [np.frombuffer(buffer, np.uint8) for buffer in buffers]
    aligned = [array.copy() if array.ctypes.data % _ALIGNMENT else array for array in arrays]
    return _Parcel(pickle.loads(stream, buffers=aligned))


def _run_remotely(task: _Parcel, *parcels: _Parcel) -> Any:
    """Run a task on a Dask worker. `parcels` has the shared data, and then the item's."""
    from distributed import get_worker

    _worker_threads.set(get_worker().state.nthreads)
    function, part, item, n_shared = task.contents
    data = [parcel.contents for parcel in parcels]
    return _run_task(function, part, data[:n_shared], ItemWithData(item, data[n_shared:]))


class _Cluster:
    """Runs tasks through a Dask client."""

    def __init__(self, client: Any) -> None:
        self._client = client
        # By `id`, the shared data and their futures. Holding the data keeps their `id` from reuse.
        self._sent: dict[int, tuple[Any, Any]] = {}
        self._is_waiting = False  # whether it had no worker when that was last looked at

    def map(
        self,
        function: Callable[..., Any],
        part: Callable[..., Any],
        data: Sequence[Any],
        items: Sequence[Any],
    ) -> Iterator[Any]:
        """Yield `function(part(*data), item)` for each item, in order."""
        shared_futures = [self._send_once(value) for value in data]
        item_futures: dict[int, Any] = {}  # by `id`; the cluster forgets these when the map is done

        def submit(task: Any) -> Callable[[], Any]:
            item, *item_data = _arguments(task)
            futures = list(shared_futures)
            for value in item_data:
                if id(value) not in item_futures:
                    item_futures[id(value)] = self._submit(_unchanged, value)
                futures.append(item_futures[id(value)])
            future = self._submit(_run_remotely, (function, part, item, len(data)), *futures)
            return partial(self._result, future)

        n_threads = max(sum(self._client.nthreads().values()), _FEWEST_CLUSTER_THREADS)
        return _in_order(submit, items, _TASKS_PER_THREAD * n_threads)

    def release(self) -> None:
        """Let the cluster forget the shared data."""
        for _, future in self._sent.values():
            future.release()

    def _send_once(self, data: Any) -> Any:
        """Give a future of the data, which are sent only if they have not been before."""
        if id(data) not in self._sent:
            # Scattered data would be lost with its workers. A task's, the scheduler can send again.
            self._sent[id(data)] = (data, self._submit(_unchanged, data))
        _, future = self._sent[id(data)]
        return future

    def _submit(self, function: Callable[..., Any], contents: Any, *futures: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, _Parcel(contents), *futures, pure=False)

    def _result(self, future: Any) -> Any:
        """Wait for as long as it takes, and say so while the cluster has no worker."""
        import distributed

        while not future.done():
            with suppress(TimeoutError), self._client.as_current():
                distributed.wait(future, _POLL_SECONDS)
            was_waiting = self._is_waiting
            self._is_waiting = not (future.done() or self._client.nthreads())
            if self._is_waiting and not was_waiting:
                warn(
                    "waiting-for-workers",
                    "Waiting for a worker to join the Dask scheduler at "
                    f"{address_of(self._client)}. The fit goes on when one does.",
                )
        try:
            return future.result()
        except distributed.KilledWorker as error:
            raise MemoryError(
                "Several Dask workers died on the same task, probably for want of memory. Give "
                f"each more, or fewer threads, or set {setting('max_memory')} below their limit."
            ) from error


class Workers(ExitStack):
    """A context that holds the threads, and any connection to a Dask scheduler."""

    def __init__(self, n_jobs: int | None, client: Client = None) -> None:
        super().__init__()
        self.n_threads = effective_n_jobs(n_jobs)
        self._client = client
        self._cluster: _Cluster | None = None
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "Workers":
        client = self._client
        if isinstance(client, str):
            client = self.enter_context(_connect(client))
        if client is not None:
            self._cluster = _Cluster(client)
            self.callback(self._cluster.release)
            self.callback(_open_cluster.reset, _open_cluster.set(self._cluster))
        self.enter_context(one_blas_thread())
        self.use_threads(self.n_threads)
        return self

    def use_threads(self, count: int) -> None:
        """Change the number of threads, as when memory allows fewer than were asked for."""
        if self._pool is not None and count == self.n_threads:
            return
        if self._pool is not None:
            self._pool.shutdown()
        self.n_threads = count
        self._pool = _started_pool(count) if count > 1 else None
        if self._pool is not None:
            self.callback(self._pool.shutdown, wait=False, cancel_futures=True)

    def here(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Run `map` on this machine's threads, even if there is a cluster."""
        pool = self._pool
        if pool is None:
            return map(function, items)

        def submit(item: Item) -> Callable[[], Result]:
            # The caller's context goes along, so that its `collecting` blocks get any messages.
            return partial(_result_of, pool.submit(copy_context().run, function, item))

        return _in_order(submit, items, _TASKS_PER_THREAD * self.n_threads)

    def sharing(self, *data: Any, part: Callable[..., Any] = _unchanged) -> TaskMap:
        """Give a map whose tasks get `part(*data)`. A Dask worker is sent each of `data` once.

        `part` picks out what the tasks need, such as one matrix, from data that other maps use too.
        It runs within each task, so that nothing is sent twice.
        """

        def run(function: Callable[[Any, Any], Any], items: Sequence[Any]) -> Iterator[Any]:
            if self._cluster is not None:
                return self._cluster.map(function, part, data, items)
            return self.here(partial(_run_task, function, part, data), items)

        return run


def _started_pool(count: int) -> ThreadPoolExecutor | None:
    """Start all the threads now, and give None if the system refuses any, as a shared one may."""
    pool = ThreadPoolExecutor(count)
    all_started = threading.Event()
    try:
        for _ in range(count):
            pool.submit(all_started.wait)
    except RuntimeError:
        pool.shutdown(wait=False, cancel_futures=True)
        note("one-thread", "No more threads can be started, so one is used.")
        return None
    finally:
        all_started.set()
    return pool


def _result_of(future: Future[Result]) -> Result:
    """Wait in short spells, since on Windows Ctrl-C is not heard during one."""
    while not future.done():
        wait([future], _INTERRUPT_SECONDS)
    return future.result()


def _in_order(
    submit: Callable[[Item], Callable[[], Any]], items: Iterable[Item], most_pending: int
) -> Iterator[Any]:
    """Yield results in order, with few enough under way that finished ones do not pile up.

    `submit` starts an item, and returns the call that waits for it.
    """
    pending: deque[Callable[[], Any]] = deque()
    for item in items:
        pending.append(submit(item))
        if len(pending) > most_pending:
            wait_for_oldest = pending.popleft()
            yield wait_for_oldest()
    while pending:
        wait_for_oldest = pending.popleft()
        yield wait_for_oldest()


def _connect(address: str) -> Any:
    """Open a Dask client to the scheduler at this address, or raise a ConnectionError."""
    distributed = require("distributed", "dask", "Running on a cluster")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answered at {address} within {_CONNECT_SECONDS} s. Check the "
            "address and start one with `dask scheduler`, or leave it out to use local threads."
        ) from error


def address_of(client: Client) -> str | None:
    """Give the address of a client's scheduler, which unlike the client can be pickled."""
    return client if client is None or isinstance(client, str) else str(client.scheduler.address)
