"""Numba kernels: arrays in, arrays out, vectorised across frequency bins."""
