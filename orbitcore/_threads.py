"""Spreading pieces of work over threads, with the same results for any number of them."""

import contextlib
import functools
import operator
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from threadpoolctl import ThreadpoolController

Map = Callable[..., Iterator[Any]]


@functools.cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own

    return ThreadpoolController()


@contextlib.contextmanager
def threaded_map(threads: int) -> Iterator[Map]:
    """Like `map`. BLAS keeps to one thread meanwhile, since the pieces already fill the cores."""
    if threads == 1:
        yield map
        return
    with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(threads) as pool:
        yield pool.map


def mapped(threads: int, function: Callable[..., Any], *arguments: Any) -> list[Any]:
    with threaded_map(threads) as spread:
        return list(spread(function, *arguments))


def side_by_side(threads: int, *calls: Callable[[], Any]) -> list[Any]:
    return mapped(threads, operator.call, calls)


@contextlib.contextmanager
def one_ahead(
    threads: int, function: Callable[[Any, Map], Any], items: Iterable[Any]
) -> Iterator[Iterator[Any]]:
    """The function's results. All threads but one make the next, with the map given, while one is in use."""
    if threads == 1:
        yield (function(item, map) for item in items)
        return
    with threaded_map(threads - 1) as spread, ThreadPoolExecutor(1) as maker:

        def results() -> Iterator[Any]:
            pending: deque[Future] = deque()
            for item in items:
                pending.append(maker.submit(function, item, spread))
                if len(pending) > 1:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()

        yield results()


def spans(count: int, longest: int) -> list[slice]:
    """Cuts range(count) into the fewest spans, all about as long."""
    pieces = -(-count // longest)
    return [slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]
