"""The decorators that compile kernels."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types
from numba.extending import lower_builtin, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_FINGERPRINT = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]


class _Announcer(event.Listener):
    """Says once why the user waits."""

    has_spoken = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.has_spoken and compiling.data["dispatcher"].__module__.startswith(__package__):
            self.has_spoken = True
            print(
                "spatialbalance: compiling what this needs; later runs reuse it.", file=sys.stderr
            )

    def on_end(self, compiling: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk where that is possible."""
    # numba notices edits to a kernel's own file only, not to the helpers compiled into it.
    # It names cache files after __qualname__, so this retires them when any kernel changes.
    function.__qualname__ += f"_{_FINGERPRINT}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable: compile anew in each process
        return cast(Function, numba.njit(**_OPTIONS)(function))


def _for_kernels(function: Function, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # Without reference counting, handing over a tuple of arrays costs no atomic operations.
    settings: dict[str, Any] = {**_OPTIONS, "_nrt": False, "no_cfunc_wrapper": True, **options}
    compiled: Any = numba.njit(**settings)(function)
    # Or numba would compile a helper anew for each width of integer, and for each constant.
    template = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: template(tuple(map(_widened, kinds)), named)
    return cast(Function, compiled)


def _widened(kind: Any) -> Any:
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_widened(part) for part in kind.types])
    return (
        types.int64 if isinstance(kind, types.Integer) and getattr(kind, "signed", False) else kind
    )


def helper(function: Function) -> Function:
    """Compile a function that kernels call. It may not allocate."""
    return _for_kernels(function)


def inlined(function: Function) -> Function:
    """Compile a helper into each of its callers."""
    return _for_kernels(function, forceinline=True)


def emitted_by(emit: Callable[..., Any], result: Any) -> Callable[[Function], Function]:
    """Let kernels call a Python function, in whose place `emit` writes LLVM's instructions."""

    def register(function: Function) -> Function:
        def typer(*kinds: Any) -> Any:
            return result(*map(_widened, kinds))

        typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
        type_callable(function)(lambda context: typer)
        lower_builtin(function, types.VarArg(types.Any))(emit)
        return function

    return register
