"""Every call to an undocumented part of Numba. Should one fail, kernels take longer to compile, or are not cached.

Numba's own cache (`cache=True`) is no fallback. It watches only the kernel's own file, and keeps keys in an index
apart from the code, so that a failed or racing write can pair a key with stale code, or with another CPU's.
"""

import functools
import logging
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import Compiler

from . import kernel_keys
from .kernel_store import Store

_NEWEST_READ = (0, 68)  # the last Numba whose source the short cuts below were checked against
# Passes for what no kernel has: inner functions, comprehensions, `with`, `raise`, array expressions and `literally`.
_IDLE_PASSES = {
    "WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "DeadBranchPrune", "RewriteDynamicRaises",
    "MakeFunctionToJitFunction", "InlineInlinables", "FindLiterallyCalls", "LiteralUnroll",
    "LiteralPropagationSubPipelinePass", "NopythonRewrites",
}  # fmt: skip


def _is_known() -> bool:
    return bool(numba.version_info.short <= _NEWEST_READ)


@contextmanager
def _optional() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        logging.getLogger("gillespie_cable").debug("doing without a part of Numba: %r", error)


def attach_cache(dispatcher: Any) -> None:
    with _optional():
        dispatcher._cache = _Cache(dispatcher)


def cache_is_empty(dispatcher: Any) -> bool:
    cache = getattr(dispatcher, "_cache", None)
    return isinstance(cache, _Cache) and cache._store.is_empty


def ignore_literals(dispatcher: Any) -> None:
    """Numba would compile a part again for each constant that it is called with. LLVM folds those as it inlines."""
    with _optional():
        if _is_known():
            call = dispatcher.get_call_template
            dispatcher.get_call_template = lambda given, named: call(tuple(map(numba.types.unliteral, given)), named)


class _Typing:
    """Numba's typing context, with a memory. It would try every template again for each `+` of two integers."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, given: Any, named: Any) -> Any:
        if named or not isinstance(function, numba.types.Function | numba.types.NumberClass | numba.types.Dispatcher):
            return self._context.resolve_function_type(function, given, named)
        return _signature(self._context, function, tuple(given))


@functools.cache
def _signature(context: Any, function: Any, given: tuple[Any, ...]) -> Any:
    return context.resolve_function_type(function, given, {})


class KernelCompiler(Compiler):  # type: ignore[misc]
    """Does without what kernels do not need."""

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        with _optional():
            if _is_known():
                self.state.typingctx = _Typing(self.state.typingctx)
                for pipeline in pipelines:
                    pipeline.passes = [one for one in pipeline.passes if one[0].__name__ not in _IDLE_PASSES]
        return pipelines


class PartCompiler(KernelCompiler):
    """For a function that only kernels call.

    Numba would optimise it and make machine code, and do both again in every caller, all the way up.
    """

    def define_pipelines(self) -> Any:
        with _optional():
            if _is_known():
                library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
                library._optimize_final_module = functools.partial(_leave_to_callers, library)
                self.state.library = library
        return super().define_pipelines()


def _leave_to_callers(library: Any) -> None:
    library._shared_module = library._final_module.clone()
    for shared, own in zip(library._shared_module.functions, library._final_module.functions, strict=True):
        if not own.is_declaration:
            own.linkage = "available_externally"  # for which LLVM emits nothing
            if shared.linkage.name == "external":
                shared.linkage = "linkonce_odr"


@functools.cache
def _c_function(function: Any, arguments: tuple[Any, ...]) -> Any:
    return numba.cfunc(numba.types.int64(*arguments), error_model="numpy")(function)


def address_of(dispatcher: Any, arguments: tuple[Any, ...]) -> int:
    """Of a compiled kernel, as a C function."""
    with _optional():
        if address := numba.types.CompileResultWAP(dispatcher.overloads[arguments]).__wrapper_address__():
            return int(address)
    return int(_c_function(dispatcher.py_func, arguments).address)


def _prepare_to_load(context: Any) -> None:
    """Our machine code needs Numba's allocator alone. The rest, with SciPy's BLAS, takes half a second and 30 MB."""
    if _is_known():
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
    else:
        context.refresh()


class _Cache:
    """What a dispatcher asks of its cache."""

    def __init__(self, dispatcher: Any) -> None:
        from numba.core.caching import CompileResultCacheImpl

        self._function = dispatcher.py_func
        self._codec = CompileResultCacheImpl(self._function)
        self.cache_path = self._codec.locator.get_cache_path()  # Numba's choice, which honours NUMBA_CACHE_DIR
        self._store = Store(Path(self.cache_path), kernel_keys.edition())

    def _key(self, signature: Any, codegen: Any) -> str:
        return kernel_keys.key(self._function, signature, codegen.magic_tuple())  # the system, CPU and its features

    def load_overload(self, signature: Any, context: Any) -> Any:
        with _optional():
            if data := self._store.read(self._key(signature, context.codegen())):
                _prepare_to_load(context)
                return self._codec.rebuild(context, pickle.loads(data))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with _optional():
            from numba.core.serialize import dumps

            if not compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
                self._store.write(self._key(signature, compiled.codegen), dumps(self._codec.reduce(compiled)))

    def flush(self) -> None:
        """An entry is never out of date, as its key covers all that went into it."""
