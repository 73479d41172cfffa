"""How a sound reaches the microphones: through a simulated room, or a measured one."""

from __future__ import annotations

import numpy as np
import scipy.signal
import soundfile

from krylov_beam_ros.dsp.array.geometry import unit_vectors

from ..accuracy.store import RATE, SHARED_DATA

_STEP = RATE // 10
_MOVING_ORDER = 6


def through(sound: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """(n, M) for (taps, M) responses."""
    return scipy.signal.oaconvolve(sound[:, None], responses, axes=0)[: len(sound)]


def place(azimuth_deg: float, distance_m: float, height_m: float) -> np.ndarray:
    """A point so far from the array along the floor, and so high above it."""
    return distance_m * unit_vectors(azimuth_deg) + [0.0, 0.0, height_m]


class Shoebox:
    """A room of about 6.5 x 5.5 x 2.9 m by the image-source model, with walls from Sabine's formula."""

    def __init__(self, rt60_s: float, positions: np.ndarray, random: np.random.Generator) -> None:
        self._size = np.array([6.5, 5.5, 2.9]) * random.uniform(0.93, 1.07, 3)
        self._origin = np.append(self._size[:2] / 2 + random.uniform(-0.5, 0.5, 2), random.uniform(0.8, 1.1))
        self._rt60_s, self._positions = rt60_s, positions

    def inside(self, point: np.ndarray) -> np.ndarray:
        """A point, given from the array, brought nearer along the floor until it is 0.3 m from the walls."""
        room = np.where(point[:2] > 0, self._size[:2] - self._origin[:2], self._origin[:2]) - 0.3
        return np.append(point[:2] / max(1.0, np.max(np.abs(point[:2]) / room)), point[2])

    def responses(self, point: np.ndarray, order: int | None = None) -> np.ndarray:
        """(taps, M) from a point, given from the array. Order 0 gives the direct sound at the centroid alone."""
        import pyroomacoustics as library

        absorption, whole = library.inverse_sabine(self._rt60_s, self._size)
        model = library.ShoeBox(
            self._size, fs=RATE, materials=library.Material(absorption), max_order=whole if order is None else order
        )
        model.add_source(self._origin + point)
        model.add_microphone_array((self._origin + (np.zeros((1, 3)) if order == 0 else self._positions)).T)
        model.compute_rir()
        heard = np.zeros((RATE, len(model.rir)))
        for column, (response,) in zip(heard.T, model.rir):
            column[: len(response)] = response[:RATE]
        return heard[: max(len(response) for (response,) in model.rir)]

    def walked(self, sound: np.ndarray, points: np.ndarray) -> np.ndarray:
        """A talker at one of ``points`` every 0.1 s. Reflections to the sixth order move; later ones stay."""
        late = through(sound, self.responses(points[0])) - through(sound, self.responses(points[0], _MOVING_ORDER))
        for index, point in enumerate(points):
            start = max(0, (index - 1) * _STEP)
            fade = np.maximum(0, 1 - np.abs(np.arange(start, len(sound))[:RATE] / _STEP - index))
            piece = sound[start:][:RATE] * fade
            late[start:][:RATE] += through(piece, self.responses(point, _MOVING_ORDER)) if piece.any() else 0
        return late


def measured_room(seed: int) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray, float]]]:
    """Every other microphone of data/rooms8, and for two talkers: responses, the direct one, and its azimuth.

    The direct response is delay-and-sum of the 5 ms round the first arrival.
    """
    folder = SHARED_DATA / "rooms8"
    positions = np.loadtxt(folder / "geometry.csv", delimiter=",", skiprows=1)
    name = f"RIR_{('Small', 'Medium', 'Large')[seed % 3]}Room1_{('far', 'near')[seed // 3 % 2]}"
    azimuths = np.arange(0.0, 180.0, 0.5)
    leads = np.exp(
        -2j * np.pi * np.fft.rfftfreq(256, 1 / RATE)[:, None, None] * (unit_vectors(azimuths) @ positions.T) / 343
    )
    talkers = []
    for side in "AB" if seed % 2 else "BA":
        responses = soundfile.read(folder / f"{name}_Angl{side}.wav")[0]
        envelope = np.abs(responses).max(axis=1)
        first = int(np.argmax(envelope > 0.5 * envelope.max()))
        responses = np.pad(responses, ((128, 0), (0, 0)))[first:]
        early = responses[:256] * np.pad(scipy.signal.windows.tukey(80), (96, 80))[:, None]
        beams = np.mean(leads * np.fft.rfft(early, axis=0)[:, None], axis=2)
        best = int(np.argmax(np.sum(np.abs(beams) ** 2, axis=0)))
        talkers.append((responses[:, ::2], np.fft.irfft(beams[:, best])[:, None], float(azimuths[best])))
    return positions[::2], talkers


def fan_noise(count: int, random: np.random.Generator) -> np.ndarray:
    """Low-passed noise with the tones of its blades."""
    rush = scipy.signal.lfilter(
        *scipy.signal.butter(1, random.uniform(600, 1500), fs=RATE), random.standard_normal(count)
    )
    phases = 2 * np.pi * random.uniform(90, 220) * np.arange(count) / RATE
    tones = sum(np.sin(k * phases + random.uniform(0, 7)) / k for k in range(1, 6))
    return rush / rush.std() + 0.5 * tones
