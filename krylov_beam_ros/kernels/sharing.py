"""How the threads in one kernel share its tiles."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _claim(typing_context: Any, counter: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, context.get_constant(types.int64, 1), "monotonic")

    return types.int64(counter), lower


claim: Any = intrinsic(_claim)
"""The next tile that no thread has taken: ``counter[0]``, which goes up by one in the same indivisible step."""
