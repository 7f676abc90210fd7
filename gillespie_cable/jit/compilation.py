"""How kernels are compiled.

A factory may decorate closures. Each is cached under the values of its free variables, so memoise the factory.
"""

import functools
import logging
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar, cast

import numba
import numba.extending
from numba.core import event

from ..support.errors import CableError
from . import numba_internals

F = TypeVar("F", bound=Callable[..., Any])

_kernels: weakref.WeakSet[Any] = weakref.WeakSet()
_postponed: list[list[Callable[[], object]]] = []


def kernel(function: F) -> F:
    """A function that Python calls. It releases the GIL and is cached on disk where that is possible."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", pipeline_class=numba_internals.KernelCompiler)(function)
    if dispatcher is function:
        return cast(F, functools.wraps(function)(lambda *_, **__: _refuse_to_interpret()))
    numba_internals.attach_cache(dispatcher)
    _kernels.add(dispatcher)
    return cast(F, dispatcher)


def entry_point(compiled: Any, argument: Any) -> int:
    """The address at which another kernel can `call` this one, which takes a struct and returns an int.

    Kernels that meet only through addresses are compiled apart, and so only if a job needs them.
    """
    if not numba.extending.is_jitted(compiled):
        _refuse_to_interpret()
    signature = (argument._numba_type_,)
    if _postponed:
        _postponed[0].append(functools.partial(compiled.compile, signature))
        return 0
    compiled.compile(signature)
    return numba_internals.address_of(compiled, signature)


@contextmanager
def postponed() -> Iterator[list[Callable[[], object]]]:
    """Collect the compilations that `entry_point` is asked for, in place of making them. Its addresses are then 0."""
    _postponed.append([])
    try:
        yield _postponed[0]
    finally:
        _postponed.clear()


def never_cached(compiled: Any) -> bool:
    """Whether the cache for a kernel's folder is there, and holds nothing that this edition could load."""
    return numba_internals.cache_is_empty(compiled)


def inline(function: F) -> F:
    """A part of a kernel."""
    return _part(function, forceinline=True)


def subroutine(function: F) -> F:
    """A part of a kernel that is too large or too rarely needed to be copied into each caller."""
    return _part(function, forceinline=False)


def _part(function: F, *, forceinline: bool) -> F:
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(forceinline=forceinline, pipeline_class=numba_internals.PartCompiler, **options)(function)
    numba_internals.ignore_literals(dispatcher)
    return cast(F, dispatcher)


def _refuse_to_interpret() -> NoReturn:
    raise CableError("NUMBA_DISABLE_JIT is set, but gillespie-cable's kernels run only when compiled; unset it")


def _log_compilation() -> None:
    logging.getLogger("gillespie_cable").info("compiling kernels; later runs will load them from the cache")


_waiting: dict[object, Callable[[], object]] = {"log": _log_compilation}


@contextmanager
def on_compilation(callback: Callable[[], object]) -> Iterator[None]:
    """Call back once if any thread is about to compile a kernel, rather than load it. That thread makes the call."""
    token = object()
    _waiting[token] = callback
    try:
        yield
    finally:
        _waiting.pop(token, None)


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in _kernels:
            for token in list(_waiting):
                if callback := _waiting.pop(token, None):
                    callback()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Listener())
