"""Adaptive beamforming with a guaranteed white-noise-gain floor.

The public names load on first use, so that importing ``krylov_beam_ros.msg`` does not import Numba.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from .compat import finder as _finder

# Run from the source folder, this package would hide the generated ``msg`` in the install space.
__path__ = extend_path(__path__, __name__)
__version__ = "0.2.0"
_finder.install()

if TYPE_CHECKING:
    from .dsp.array.geometry import MicArray
    from .dsp.beams.mpdr import SlidingMpdr
    from .dsp.engine import Engine
    from .dsp.settings import Settings
    from .errors import InputError
    from .formats.geometry.loader import load_array

_HOMES = {
    "Engine": ".dsp.engine",
    "InputError": ".errors",
    "MicArray": ".dsp.array.geometry",
    "Settings": ".dsp.settings",
    "SlidingMpdr": ".dsp.beams.mpdr",
    "load_array": ".formats.geometry.loader",
}
__all__ = ["Engine", "InputError", "MicArray", "Settings", "SlidingMpdr", "load_array"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
