"""The atomic counter by which threads divide a kernel's tiles among them."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _claim(typing_context: Any, counter: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, context.get_constant(types.int64, 1), "monotonic")

    return types.int64(counter), lower


claim: Any = intrinsic(_claim)
"""Atomic fetch-and-increment of ``counter[0]``: the index of the next tile that no thread has taken."""
