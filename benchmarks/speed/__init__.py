"""The speed table: each figure is a ratio to a baseline timed in the same run."""
