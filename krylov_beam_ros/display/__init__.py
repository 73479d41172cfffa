"""Plots, the terminal view and marker geometry."""
