"""Spares the kernels those parts of Numba's compiler that do nothing for code without reference counts or allocation.

Each shortcut holds only while a kernel is compiled, so other users of Numba in the process are not affected.
"""

from __future__ import annotations

import contextlib
import gc
import inspect
from collections.abc import Iterator
from typing import Any

from numba.core import codegen, compiler, compiler_lock, registry

_NEEDLESS_PASSES = ("WithLifting", "NopythonRewrites", "FindLiterallyCalls", "DumpParforDiagnostics")
_signatures: dict[Any, Any] = {}


class Compiler(compiler.CompilerBase):
    """Numba's nopython pipeline without the passes for ``with`` blocks, array expressions and absent closures."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        has_closures = any(map(inspect.iscode, self.state.func_id.code.co_consts))
        needless = _NEEDLESS_PASSES if has_closures else (*_NEEDLESS_PASSES, "InlineClosureLikes")
        pipeline.passes = [entry for entry in pipeline.passes if entry[0].__name__ not in needless]
        pipeline.finalize()
        return [pipeline]


@contextlib.contextmanager
def taken() -> Iterator[None]:
    """Compile with the shortcuts inside the block."""
    with compiler_lock.global_compiler_lock, contextlib.ExitStack() as undo:
        typing = registry.cpu_target.typing_context
        for owner, name, replacement in (
            (codegen.CPUCodeLibrary, "_optimize_functions", _set_data_layout),
            (codegen.CPUCodeLibrary, "_optimize_final_module", _optimise_once),
            (type(typing), "resolve_function_type", _remembering(type(typing).resolve_function_type)),
        ):
            if hasattr(owner, name):
                undo.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, replacement)
        if gc.isenabled():  # The compiler's millions of objects would cost the collector a twentieth of the time.
            undo.callback(gc.enable)
            gc.disable()
        yield


def _set_data_layout(library: Any, module: Any) -> None:
    """Numba would also optimise each function by itself, which the optimisation of the whole kernel repeats."""
    module.data_layout = library.codegen._data_layout


def _optimise_once(library: Any) -> None:
    """Numba would first make another pass over the module, to prune reference counts."""
    generator = library.codegen
    if hasattr(generator, "_mpm_full"):  # Older versions keep one pass manager, and newer ones make one for each use.
        generator._mpm_full.run(library._final_module)
    else:
        made = generator._module_pass_manager()
        manager, *builder = made if isinstance(made, tuple) else (made,)
        manager.run(library._final_module, *builder)


def _remembering(resolve: Any) -> Any:
    """Type inference asks for the same few signatures thousands of times, and tries every overload each time."""

    def remembered(context: Any, function: Any, kinds: Any, named: Any) -> Any:
        if named or isinstance(function, str):  # Numba's own operations, such as static_getitem, take plain values.
            return resolve(context, function, kinds, named)
        key = context, function, tuple(kinds)
        if _signatures.get(key) is None:
            _signatures[key] = resolve(context, function, kinds, named)
        return _signatures[key]

    return remembered
