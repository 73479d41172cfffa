"""A block of audio, as one message brings it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(eq=False)
class Block:
    """The audio of one message."""

    samples: np.ndarray
    """(n, channels) float32."""
    sample_rate: float
    stamp_ns: int = 0
    """The time of the first sample."""
    first_sample: int | None = None
    """None if the message has no index."""
    frame_id: str = ""
    stamped: bool = True
    """False where ``stamp_ns`` is only the time of arrival."""
    sender: bytes = b""
    """Identifies the publisher, if the middleware provides that."""
    sequence: int | None = None
    """The publisher's count of its messages, if the middleware provides that."""
