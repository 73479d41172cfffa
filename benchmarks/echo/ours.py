"""Our canceller by itself, and the whole engine behind it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from krylov_beam_ros import Engine, MicArray, Settings
from krylov_beam_ros.dsp.echo.aec import EchoCanceller
from krylov_beam_ros.dsp.plan import make_plan
from krylov_beam_ros.dsp.results import Output
from krylov_beam_ros.dsp.stft import Analysis
from krylov_beam_ros.kernels import warm

Playback = Sequence[tuple[np.ndarray, float, float]]
"""Blocks, each with its rate and its time."""


def cancelled(
    array: MicArray, samples: np.ndarray, playback: Playback, rate: float
) -> tuple[np.ndarray, np.ndarray, EchoCanceller]:
    """The microphones less the echo, each hop's ``residual_share``, and the canceller as it ends."""
    warm()
    plan, samples = make_plan(array, rate, Settings(beam_mode="speech")), np.ascontiguousarray(samples, np.float32)
    hop, out, shares = plan.hop_size, samples[:, array.channel_map].copy("C"), []
    analysis = Analysis(array.channel_map, plan.fft_size, hop, 0)
    echo = EchoCanceller(plan, analysis, np.arange(array.size))
    for block, own_rate, time_s in playback:
        echo.add(np.ascontiguousarray(block.reshape(len(block), -1), np.float32), own_rate, time_s)
    for start in range(0, len(samples) - hop + 1, hop):
        echo.capture(samples, start, hop, start, True)
        echo.process(out[start : start + hop], start + hop)
        echo.estimate_residual(analysis.process(out[start : start + hop]))
        shares.append(echo.residual_share)
    return out, np.array(shares), echo


def heard(
    array: MicArray, samples: np.ndarray, playback: Playback, rate: float, **settings: Any
) -> tuple[list[Output], Engine]:
    """All that an engine in ``speech`` mode gives."""
    engine = Engine(array, rate, Settings(beam_mode="speech", **settings))
    for block in playback:
        engine.add_playback(*block)
    return [engine.push(samples), engine.flush()], engine
