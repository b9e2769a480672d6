"""Split trials over threads, in place of BLAS splitting each small product."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_BATCH_BYTES = 2**21  # small enough for a batch to stay in the processor's cache
_MAX_THREADS = 8  # beyond this, memory is the limit


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


class _BlasLimit:
    """Hold BLAS to one thread while any caller, on any thread, needs that."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._restore = ExitStack()
        self._holders = 0
        self._allowed = 1

    @contextmanager
    def __call__(self) -> Iterator[int]:
        """Yield the number of threads that BLAS was allowed before."""
        with self._lock:
            if not self._holders:
                counts = (library.num_threads for library in _blas().lib_controllers)
                self._allowed = min(min(counts, default=1), _MAX_THREADS)
                self._restore.enter_context(_blas().limit(limits=1))
            self._holders += 1
        try:
            yield self._allowed
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._restore.close()


single_blas_thread = _BlasLimit()


def batches(count: int, item_bytes: int) -> list[slice]:
    """Cut ``range(count)`` into slices of about two megabytes."""
    size = max(_BATCH_BYTES // max(item_bytes, 1), 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def for_each(function: Callable[[slice], None], parts: list[slice]) -> None:
    """Call ``function`` on every slice, on as many threads as BLAS would use."""

    def run(share: list[slice]) -> None:
        for part in share:
            function(part)

    if len(parts) < 2:
        return run(parts)
    with single_blas_thread() as allowed:
        n_threads = min(allowed, len(parts) // 4)
        if n_threads < 2:
            return run(parts)
        shares = [parts[start::n_threads] for start in range(n_threads)]
        with ThreadPoolExecutor(n_threads - 1) as pool:
            others = [pool.submit(run, share) for share in shares[1:]]
            run(shares[0])
            for other in others:
                other.result()
