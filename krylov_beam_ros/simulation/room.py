"""A box-shaped room, by the image-source method (Allen and Berkley, 1979)."""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

_OVERSAMPLING = 16
_LOWEST_HZ = 80.0
"""Every reflection has the same sign, so they pile up below this."""


def room_responses(
    size_m: np.ndarray, source: np.ndarray, microphones: np.ndarray, rt60_s: float, rate: float, sound_speed: float
) -> np.ndarray:
    """(taps, M) impulse responses, with a gain of 1 at a metre. Points count from a corner; walls follow Sabine."""
    surface = 2 * float(size_m @ np.roll(size_m, 1))
    reflection = math.sqrt(1 - 0.161 * float(np.prod(size_m)) / (surface * rt60_s))
    taps, reach_m = round(rt60_s * rate), 0.8 * rt60_s * sound_speed
    orders = [np.arange(-math.ceil(reach_m / side), math.ceil(reach_m / side) + 1) for side in size_m]
    bounces = np.stack(np.meshgrid(*orders, indexing="ij"), -1).reshape(-1, 3)
    images = bounces * size_m + np.where(bounces % 2, size_m - source, source)
    near = np.linalg.norm(images - source, axis=1) < reach_m
    images, gains = images[near], reflection ** np.abs(bounces[near]).sum(axis=1)
    hertz = scipy.fft.rfftfreq(taps, 1 / rate)
    band = (1j * hertz / (_LOWEST_HZ + 1j * hertz)) ** 2 * np.clip(10 - 20 * hertz / rate, 0, 1)
    responses = []
    for microphone in microphones:
        distances = np.linalg.norm(images - microphone, axis=1)
        places = np.rint(distances / sound_speed * rate * _OVERSAMPLING).astype(int)
        pulses = np.bincount(places, gains / distances, taps * _OVERSAMPLING)[: taps * _OVERSAMPLING]
        responses.append(scipy.fft.irfft(scipy.fft.rfft(pulses)[: len(hertz)] * band, taps))
    return np.transpose(responses)
