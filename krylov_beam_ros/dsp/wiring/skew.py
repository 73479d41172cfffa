"""The former names of ``sync``, until ``watch`` takes the new ones."""

from .sync import SyncMeter as SkewMeter
from .sync import sync_warning as skew_warning

__all__ = ["SkewMeter", "skew_warning"]
