"""Runs ``process`` and the nodes on real commands and orders in rooms, and prints the figures of docs/conversation.md.

    ./run python -m benchmarks.recognition [PART...] --kitchen FILE

It needs the shared data, pyroomacoustics, silero-vad and the extra asr; for the part cost also the extra whisper.
The parts cost, memory and live are timed, and want a quiet machine.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from ..real_sound import material
from . import accuracy, cost
from .scenes import Plan

PARTS = {
    "commands": accuracy.commands,
    "orders": accuracy.orders,
    "wake": accuracy.wake_words,
    "cost": cost.cpu,
    "memory": cost.memory,
    "live": cost.latency,
}


def main() -> None:
    """Run the chosen parts."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default all")
    parser.add_argument("--tuning", action="store_true", help="use the words, readers and rooms that may be tuned on")
    parser.add_argument("--kitchen", type=Path, metavar="FILE", help="a recording of a kitchen; else rooms are quiet")
    parser.add_argument("--count", type=int, default=12, help="of commands in the timed parts")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    kitchen = np.array_split(material.read(args.kitchen), 2)[not args.tuning] if args.kitchen else None
    for part in args.parts or PARTS:
        for label, figure in PARTS[part](Plan(args.tuning, kitchen, args.count)):
            print(f"| {label} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
