"""Simulated scenes and the experiments of the paper."""
