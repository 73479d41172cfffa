"""What a file of measured responses holds, whatever its format, and the array that follows from it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...dsp.array.acoustic_positions import agree, flattened
from ...dsp.array.geometry import MicArray
from ...dsp.array.responses import Responses, make_responses
from ...errors import InputError

MAX_UNPACKED_BYTES = 256 << 20
_MIN_DISTANCE_M = 5e-4
"""The least distance between fitted positions. Nearer microphones have the same delays from every direction."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """The first three are as ``make_responses`` takes them."""

    places: np.ndarray
    frequencies_hz: np.ndarray
    spectra: np.ndarray
    positions: np.ndarray | None
    """(M, 3) metres, as the file states them. They may be placeholders."""
    sample_rate: float
    """0 if the file does not say."""
    geometry: str = ""
    """The YAML geometry that ``calibrate`` stores beside the responses."""
    assumed_rate: float = 0.0
    """As ``Responses`` has it."""

    def array(self, name: str, geometry: MicArray | None = None) -> MicArray:
        """The array of these responses, with the channels and all else of ``geometry``."""
        if geometry and geometry.size != (count := self.spectra.shape[2]):
            raise InputError(
                f"{name} has responses of {count} microphones, and {geometry.name} has {geometry.size}; "
                "give both of one array"
            )
        for hint in (geometry.positions, self.positions) if geometry else (self.positions,):
            responses = make_responses(self.places, self.frequencies_hz, self.spectra, name, hint)
            responses = replace(responses, assumed_rate=self.assumed_rate)
            if hint is not None and agree(hint, responses.positions, responses.directions):
                stated = replace(geometry, positions=hint) if geometry else MicArray(hint, name=name)
                array = replace(stated, responses=responses)
                break
        else:
            array = measured_array(responses, name, geometry)
        return replace(array, sample_rate=array.sample_rate or self.sample_rate)


def measured_array(responses: Responses, name: str, geometry: MicArray | None) -> MicArray:
    """``geometry`` with these responses. Its positions give way to the fitted ones if they do not agree with them."""
    if geometry and agree(geometry.positions, responses.positions, responses.directions):
        return replace(geometry, responses=responses)
    if _distances(responses.positions).max() < _MIN_DISTANCE_M:
        raise InputError(f"{name}: all its microphones have the same delays; give responses with their phases")
    flat = flattened(responses.positions)
    positions = flat if _distances(flat).min() > _MIN_DISTANCE_M else responses.positions
    return replace(geometry or MicArray(positions, name=name), positions=positions, responses=responses)


def _distances(positions: np.ndarray) -> np.ndarray:
    firsts, seconds = np.triu_indices(len(positions), 1)
    return np.linalg.norm(positions[firsts] - positions[seconds], axis=1)


def check_unpacked_size(name: str, size: float) -> None:
    """Refuse a file that would take ``size`` bytes, before it is read."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} would unpack to {size / 2**20:.0f} MiB, over the limit of {MAX_UNPACKED_BYTES >> 20} MiB; "
            "export fewer directions or shorter responses"
        )
