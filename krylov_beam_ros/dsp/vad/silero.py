"""Silero VAD (Silero Team, MIT licence), run in NumPy from the weights in its makers' ``silero-vad`` package.

The package is never imported, so it needs neither torch nor an ONNX runtime. The network takes 32 ms at a time: four
magnitude spectra, four convolutions over them, an LSTM cell, and a logistic output.

Short of certainty, its probability does not tell a whisper or a faint word from a bark or a cry. A logistic regression
then decides on the whole sound, from that probability and ``event_features``. Where it overrules the network's doubt,
the built-in VAD must agree.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit, logit

from ...errors import InputError
from ..fourier import rfft
from ._features import event_features
from .builtin import BuiltinVad
from .interface import VadDecision

_CHUNK, _CONTEXT = 512, 64
_STRIDES = (1, 2, 2, 1)
_CERTAIN, _LIKELY = 0.98, 0.7
"""A mean probability over ``_CERTAIN`` in three chunks running is speech at once, and over ``_LIKELY`` where it
follows speech. Lower limits are faster, and pass more barks and cries."""
WEIGHTS = {
    "bias": 5.14,
    "network": 1.14,
    "envelope_variation": 1.70,
    "high_pitch": -8.32,
    "repetitions": -0.39,
    "loud_share": -3.66,
    "level_change": -1.23,
}
"""The log-odds of speech for a unit of each feature, from benchmarks/real_sound/fit_vad.py. A higher bias passes more
faint words, and more sneezes, barks and cries."""
_SILENT_CHUNKS = 8
"""The LSTM is primed with this much silence."""
_BLOCK = 8
"""Chunks that are computed together. Fewer stop sooner at the first speech, and take more calls."""


def weights_file() -> Path | None:
    """The installed package's weights, if it has them in this form, as versions from 6.2 on do."""
    spec = find_spec("silero_vad")
    files = (
        Path(folder, "data", "silero_vad_16k.safetensors")
        for folder in (spec and spec.submodule_search_locations) or ()
    )
    return next((file for file in files if file.is_file()), None)


def _read_safetensors(path: Path) -> dict[str, np.ndarray]:
    data = path.read_bytes()
    start = 8 + int.from_bytes(data[:8], "little")
    entries = {name: entry for name, entry in json.loads(data[8:start]).items() if name != "__metadata__"}
    return {
        name: np.frombuffer(data[start:][slice(*entry["data_offsets"])], "<f4").reshape(entry["shape"])
        for name, entry in entries.items()
    }


class SileroVad:
    """A ``Vad`` that tells speech from most other sounds."""

    name = "silero"

    def __init__(self, path: Path) -> None:
        try:
            tensors = _read_safetensors(path)
            self._window = tensors["stft_conv.weight"][0, 0]  # The layer is a windowed DFT.
            chunk = np.pad(np.arange(_CONTEXT + _CHUNK), (0, _CONTEXT), "reflect")
            frames = sliding_window_view(chunk, len(self._window))[:: len(self._window) // 2]
            self._frames = frames + _CHUNK * np.arange(_BLOCK)[:, None, None]
            self._layers, steps = [], len(frames)
            for number, stride in enumerate(_STRIDES, 1):
                kernel, taps = tensors[f"conv{number}.weight"].T, np.arange(0, steps, stride)[:, None] + np.arange(3)
                self._layers.append((taps, np.concatenate(kernel), tensors[f"conv{number}.bias"]))
                steps = len(taps)
            self._input = np.ascontiguousarray(tensors["lstm_cell.weight_ih"].T)
            self._recurrent = tensors["lstm_cell.weight_hh"].copy()
            self._bias = tensors["lstm_cell.bias_ih"] + tensors["lstm_cell.bias_hh"]
            self._output = tensors["final_conv.weight"].ravel(), tensors["final_conv.bias"]
            self._after_silence = np.zeros((2, self._recurrent.shape[1]), np.float32)
            self.probabilities(np.zeros(_SILENT_CHUNKS * _CHUNK, np.float32), self._after_silence)
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"cannot use Silero's weights in {path} ({error!r}); install silero-vad again, or set vad to builtin"
            ) from None

    def probabilities(self, samples: np.ndarray, state: np.ndarray) -> np.ndarray:
        """(chunks,) the probability of speech in each 512 of (n,) float32 samples at 16 kHz.

        ``state`` is the LSTM's (2, 128) output and cell, which it advances.
        """
        return np.concatenate([*self._blocks(samples, state)])

    def detect(self, samples: np.ndarray, continued: bool = False) -> VadDecision:
        """See ``Vad``."""
        limit = _LIKELY if continued else _CERTAIN
        best, features = self.features(samples, limit)
        if features is None:
            return VadDecision(best)
        probability = float(expit(features @ [*WEIGHTS.values()]))
        if probability > 0.5 and best < _LIKELY:
            # A steady noise changes as a whisper does while the beam learns to cancel it.
            probability = min(probability, BuiltinVad().detect(samples).probability)
        return VadDecision(probability, "" if probability > 0.5 else "not speech to Silero")

    def features(self, samples: np.ndarray, limit: float = _CERTAIN) -> tuple[float, np.ndarray | None]:
        """For (n,) float32 at 16 kHz: the best mean probability of three chunks, and the features of ``WEIGHTS``.

        The network stops once that mean is over ``limit``, and then there are no features.
        """
        scaled, found, best = np.zeros(max(len(samples), _BLOCK * _CHUNK), np.float32), [], 0.0
        scaled[: len(samples)] = samples / np.abs(samples).max(initial=1e-20)
        for block in self._blocks(scaled, self._after_silence.copy()):
            found += block.tolist()
            recent = found[-_BLOCK - 2 :]
            best = max(best, max(map(sum, zip(recent, recent[1:], recent[2:]))) / 3)
            if best > limit:
                return best, None
        levels = scaled[: len(scaled) // _CHUNK * _CHUNK].reshape(-1, _CHUNK).std(axis=1)
        weights = np.maximum(levels - 1.5 * np.sort(levels)[len(levels) // 7], 1e-9)
        mean = max(weights @ found[: len(weights)] / weights.sum(), 1e-3)
        return best, np.array([1.0, logit(mean), *event_features(scaled)])

    def _blocks(self, samples: np.ndarray, state: np.ndarray) -> Iterator[np.ndarray]:
        """The probabilities, ``_BLOCK`` at a time."""
        count, (hidden, cell) = -(-len(samples) // _CHUNK), state
        padded = np.zeros(_CONTEXT + count * _CHUNK, np.float32)
        padded[_CONTEXT : _CONTEXT + len(samples)] = samples
        for first in range(0, count, _BLOCK):
            features = np.abs(rfft(padded[first * _CHUNK :].take(self._frames[: count - first]) * self._window, 2))
            for taps, kernel, bias in self._layers:
                steps = np.zeros((len(features), features.shape[1] + 2, features.shape[2]), np.float32)
                steps[:, 1:-1] = features
                features = steps.take(taps, 1).reshape(-1, len(kernel)) @ kernel + bias
                features = np.maximum(features, 0).reshape(len(steps), len(taps), -1)
            outputs = np.empty((len(features), len(hidden)), np.float32)
            for gates, output in zip(features[:, 0] @ self._input + self._bias, outputs):
                gates = (gates + self._recurrent @ hidden).reshape(4, -1)
                opened = expit(gates)
                cell = opened[1] * cell + opened[0] * np.tanh(gates[2])
                hidden = np.multiply(opened[3], np.tanh(cell), out=output)
            state[:] = hidden, cell
            yield expit(np.maximum(outputs, 0) @ self._output[0] + self._output[1])
