"""Runs ``process`` and ``score`` on real sound in rooms, and prints the figures of docs/speech.md.

    ./run python -m benchmarks.real_sound [PART...] --kitchen FILE

It needs the shared data, pyroomacoustics and silero-vad; for sentences the recogniser; and for ODAS's column
``odaslive`` on the PATH.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from .parts import PARTS, Plan


def main() -> None:
    """Run the chosen parts."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default all")
    parser.add_argument("--tuning", action="store_true", help="use the words, readers and rooms that may be tuned on")
    parser.add_argument("--kitchen", type=Path, metavar="FILE", help="a recording of a kitchen, for those rows")
    parser.add_argument("--vad", nargs="+", choices=("silero", "builtin"), default=("silero", "builtin"))
    parser.add_argument("--scenes", type=int, default=6, help="of sentences and of calls, in each kind of room")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    plan = Plan(args.tuning, args.vad, args.kitchen, args.scenes, not args.no_peers, args.jobs)
    for part in args.parts or PARTS:
        PARTS[part](plan)


if __name__ == "__main__":
    main()
