"""The soak's episodes: each spoils 30 s of audio, or the way it is sent, in one way."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Fault = Callable[[np.ndarray, np.random.Generator], None]


def _third(samples: np.ndarray) -> np.ndarray:
    return samples[len(samples) // 3 : 2 * len(samples) // 3]


def _not_finite(samples: np.ndarray, rng: np.random.Generator) -> None:
    samples.flat[rng.integers(samples.size, size=30)] = rng.choice([np.nan, np.inf, -np.inf, 3e38], 30)


def _scaled(gain: float) -> Fault:
    def fault(samples: np.ndarray, _: np.random.Generator) -> None:
        _third(samples)[:] = np.clip(_third(samples) * np.float32(gain), -1, 1)

    return fault


def _offset(samples: np.ndarray, rng: np.random.Generator) -> None:
    _third(samples)[:] += rng.uniform(-0.5, 0.5, samples.shape[1]).astype(np.float32)


def _identical(samples: np.ndarray, _: np.random.Generator) -> None:
    _third(samples)[:] = _third(samples)[:, :1]


def _microphone(gain: float, noise: float) -> Fault:
    def fault(samples: np.ndarray, rng: np.random.Generator) -> None:
        channel = _third(samples)[:, rng.integers(samples.shape[1])]
        channel[:] = gain * channel + noise * rng.standard_normal(len(channel))

    return fault


SIGNAL_FAULTS: dict[str, Fault] = {
    "NaN and infinity": _not_finite,
    "silence": _scaled(0.0),
    "denormals": _scaled(1e-39),
    "clipping": _scaled(1e3),
    "DC": _offset,
    "identical channels": _identical,
    "dead microphone": _microphone(0.0, 0.0),
    "microphone down 40 dB": _microphone(0.01, 0.0),
    "noisy microphone": _microphone(0.0, 0.5),
}
STREAM_FAULTS = (
    "lost blocks",
    "repeated blocks",
    "reordered blocks",
    "jitter",
    "empty blocks",
    "ragged blocks",
    "second publisher",
    "restart",
    "new rate",
    "wrong channel count",
    "overload",
    "bad steering",
    "new settings",
)


def sending_order(fault: str, count: int, rng: np.random.Generator) -> list[int]:
    """The blocks of an episode in the order of sending. Its first and last ten are left alone."""
    order = list(range(count))
    for place in sorted(rng.choice(np.arange(10, count - 20, 10), 5, replace=False), reverse=True):
        if fault == "lost blocks":
            del order[place : place + rng.integers(1, 8)]
        elif fault == "repeated blocks":
            order.insert(place, order[place - rng.integers(1, 4)])
        elif fault == "reordered blocks":
            order.insert(place + rng.integers(1, 3), order.pop(place))
    return order
