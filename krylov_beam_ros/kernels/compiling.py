"""How kernels and their routines are declared. ``building`` compiles and caches them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Annotated, Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils, compiler, registry
from numba.core.typing import templates
from numba.extending import lower_builtin

from .building.cache import _pending, build
from .building.shortcuts import Compiler

Tiles = Annotated[np.ndarray, types.float32[:, :, ::1]]
Floats = Annotated[np.ndarray, types.float32[::1]]
Floats2 = Annotated[np.ndarray, types.float32[:, ::1]]
Floats3 = Tiles
Doubles = Annotated[np.ndarray, types.float64[::1]]
Doubles2 = Annotated[np.ndarray, types.float64[:, ::1]]
Indices = Annotated[np.ndarray, types.int64[::1]]
Spectra = Annotated[np.ndarray, types.complex64[:, ::1]]
GivenFloats2 = Annotated[np.ndarray, types.Array(types.float32, 2, "C", readonly=True)]
GivenSpectra = Annotated[np.ndarray, types.Array(types.complex64, 2, "C", readonly=True)]
GivenSteering = Annotated[np.ndarray, types.Array(types.complex64, 3, "C", readonly=True)]
Microphones = Annotated[int, "unrolled"]
"""A routine with an argument of this kind is compiled a second time for four, the usual number. Loops of a known length
are unrolled; otherwise four rounds cost less than entering the loop."""


def kernel(function: Callable[..., Any]) -> Any:
    """Declare a function that Python calls. Its annotations are its only signature."""
    # Without Numba's runtime it cannot allocate, and pays for no reference counts. No fastmath: NaN tests must hold.
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(nogil=True, pipeline_class=Compiler, **options)(function)

    def on_early_call(*_: object, **__: object) -> Any:
        build(dispatcher)
        return dispatcher

    dispatcher._compile_for_args = on_early_call  # By default Numba compiles for whatever types it is given.
    _pending.append(dispatcher)
    return dispatcher


def routine(function: Callable[..., Any]) -> Any:
    """Declare a function that only kernels call, with all its arguments and by position."""

    place = _place_of_microphones(function)

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, kinds: Any, named: Any) -> Any:
            return None if named else _lowered(function, tuple(map(types.unliteral, kinds))).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lowered = _lowered(function, signature.args)
        context.add_linking_libs([lowered.library])
        if place is None:
            return context.call_internal(builder, lowered.fndesc, signature, values)
        four, result = (
            values[place].type(4),
            cgutils.alloca_once(builder, context.get_value_type(signature.return_type)),
        )
        with builder.if_else(builder.icmp_signed("==", values[place], four)) as branches:
            for branch, count in zip(branches, (four, values[place])):
                with branch:
                    given = [*values[:place], count, *values[place + 1 :]]
                    builder.store(context.call_internal(builder, lowered.fndesc, signature, given), result)
        return builder.load(result)

    templates.infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def _place_of_microphones(function: Callable[..., Any]) -> int | None:
    return next((i for i, kind in enumerate(function.__annotations__.values()) if kind is Microphones), None)


@functools.cache
def _lowered(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    """A routine as LLVM IR, which is optimised only as part of a kernel.

    ``register_jitable`` would optimise it and make machine code of it, once for kernels and once for routines, and
    never run either. That doubles the time of a first start.
    """
    target, flags = registry.cpu_target, compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = False, "numpy"
    flags.forceinline = _place_of_microphones(function) is not None
    library = target.target_context.codegen().create_library(function.__qualname__)
    library._optimize_final_module = lambda: None
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    return compiler.compile_extra(
        target.typing_context, target.target_context, function, kinds, None, flags, {}, library, Compiler
    )
