"""Kernels for DOA estimation and tracking."""
