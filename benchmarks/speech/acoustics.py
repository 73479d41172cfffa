"""How a sound reaches the microphones: through a simulated room, or a measured one."""

from __future__ import annotations

import numpy as np
import scipy.signal
import soundfile

from krylov_beam_ros.dsp.array.geometry import unit_vectors

from ..accuracy.store import RATE, SHARED_DATA

_STEP = RATE // 10
_CENTROID = np.zeros((1, 3))


def through(sound: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """(n, M) for (taps, M) responses."""
    return scipy.signal.oaconvolve(sound[:, None], responses, axes=0)[: len(sound)]


def place(azimuth_deg: float, distance_m: float, height_m: float) -> np.ndarray:
    """A point so far from the array along the floor, and so high above it."""
    return distance_m * unit_vectors(azimuth_deg) + [0.0, 0.0, height_m]


class ImageSourceRoom:
    """A shoebox room by pyroomacoustics' image-source model, with walls from Sabine's formula.

    ``origin`` is the array's centroid in the room. ``positions`` and all points count from it, in metres.
    """

    def __init__(
        self, size: np.ndarray, origin: np.ndarray, rt60_s: float, positions: np.ndarray, most_taps: int | None = None
    ) -> None:
        import pyroomacoustics

        self._library, self._size, self._origin = pyroomacoustics, size, origin
        self._rt60_s, self._positions, self._most_taps = rt60_s, positions, most_taps
        self._absorption, self._order = pyroomacoustics.inverse_sabine(rt60_s, size)

    def calibrate(self) -> float:
        """Adjust the walls until the measured decay is near the RT60 asked for. Returns the measured RT60."""
        for _ in range(2):
            self._absorption = 1 - (1 - self._absorption) ** (self._measure_rt60_s() / self._rt60_s)
        return self._measure_rt60_s()

    def inside(self, point: np.ndarray) -> np.ndarray:
        """A point, brought nearer along the floor until it is 0.3 m from the walls."""
        room = np.where(point[:2] > 0, self._size[:2] - self._origin[:2], self._origin[:2]) - 0.3
        return np.append(point[:2] / max(1.0, np.max(np.abs(point[:2]) / room)), point[2])

    def responses(self, point: np.ndarray, order: int | None = None) -> np.ndarray:
        """(taps, M) impulse responses from a point. Order 0 gives the direct sound at the centroid alone."""
        return self._simulate(
            point, _CENTROID if order == 0 else self._positions, self._order if order is None else order
        )

    def walked(self, sound: np.ndarray, points: np.ndarray, order: int = 6, late_from: int = 0) -> np.ndarray:
        """(n, M) of a talker at one of ``points`` every 0.1 s, cross-faded.

        Reflections up to ``order`` move with the talker. Later ones are those of ``points[late_from]``.
        """
        fixed = points[late_from]
        out = through(sound, self.responses(fixed)) - through(sound, self.responses(fixed, order))
        for index, point in enumerate(points):
            start = max(0, (index - 1) * _STEP)
            fade = np.maximum(0, 1 - np.abs(np.arange(start, len(sound))[:RATE] / _STEP - index))
            piece = sound[start:][:RATE] * fade
            out[start:][:RATE] += through(piece, self.responses(point, order)) if piece.any() else 0
        return out

    def _measure_rt60_s(self) -> float:
        response = self._simulate(np.array([1.3, 0.9, 0.5]), _CENTROID, self._order)[:, 0]
        return float(self._library.experimental.measure_rt60(response, RATE, decay_db=30))

    def _simulate(self, point: np.ndarray, positions: np.ndarray, order: int) -> np.ndarray:
        walls = self._library.Material(self._absorption)
        model = self._library.ShoeBox(self._size, fs=RATE, materials=walls, max_order=order)
        model.add_source(self._origin + point)
        model.add_microphone_array((self._origin + positions).T)
        model.compute_rir()
        taps = max(len(response) for (response,) in model.rir)
        columns = [np.pad(response.astype(float), (0, taps - len(response))) for (response,) in model.rir]
        return np.column_stack(columns)[: self._most_taps]


class Shoebox(ImageSourceRoom):
    """A random room of about 6.5 x 5.5 x 2.9 m, whose responses are cut after a second."""

    def __init__(self, rt60_s: float, positions: np.ndarray, random: np.random.Generator) -> None:
        size = np.array([6.5, 5.5, 2.9]) * random.uniform(0.93, 1.07, 3)
        origin = np.append(size[:2] / 2 + random.uniform(-0.5, 0.5, 2), random.uniform(0.8, 1.1))
        super().__init__(size, origin, rt60_s, positions, most_taps=RATE)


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
