"""Measures how well sources are found, tracked and separated, and writes accuracy.json and accuracy.md."""

from __future__ import annotations

import argparse
import dataclasses
import json
import sys
from pathlib import Path

import yaml

from krylov_beam_ros import Settings
from krylov_beam_ros.errors import InputError

from .. import odas
from .parts import NEED_SHARED_DATA, PARTS, Plan
from .rooms import ARRAYS
from .store import CACHE, SHARED_DATA
from .tables import markdown


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.accuracy", description=__doc__, epilog=f"Rooms and peers' results are kept in {CACHE}."
    )
    parser.add_argument("--out", type=Path, help="folder for the two files; the tables are printed in any case")
    parser.add_argument("--seed", type=int, default=0, help="chooses the rooms, the noise and the rotations")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--mics", nargs="+", type=int, choices=ARRAYS, default=list(ARRAYS))
    parser.add_argument("--rotations", type=int, default=4, help="of each real geometry, counting the published one")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change one of our settings")
    parser.add_argument("--no-peers", action="store_true")
    args = parser.parse_args()
    if args.seed < 0 or args.rotations < 1:
        parser.error("give a --seed from 0 up and --rotations from 1 up")
    return args


def main() -> None:
    """Run the chosen parts."""
    args = _arguments()
    changes = {name: yaml.safe_load(value) for name, _, value in (item.partition("=") for item in args.set)}
    plan = Plan(args.seed, Settings().updated(changes), args.mics, args.rotations, not args.no_peers)
    notes = [] if odas.available() or args.no_peers else ["ODAS is left out: odaslive is not on the PATH."]
    parts = args.parts
    if not SHARED_DATA.is_dir():
        notes.append("The real recordings are left out, and all voices are synthetic: ../shared/data is absent.")
        parts = [part for part in parts if part not in NEED_SHARED_DATA]
    pages = ["\n\n".join([f"# Accuracy, seed {args.seed}", *notes]) + "\n"]
    print(pages[0])
    results: dict[str, list[dict[str, object]]] = {part: [] for part in parts}
    for part, rows in results.items():
        for row in PARTS[part](plan):
            if sys.stderr.isatty():
                print(f"\x1b[K{part}: {row['case']}"[:80], end="\r", file=sys.stderr)
            rows.append(row)
        pages.append(markdown(part, rows))
        print(pages[-1], flush=True)
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)
        document = {"format_version": 1, **dataclasses.asdict(plan), "notes": notes, "rows": results}
        (args.out / "accuracy.json").write_text(json.dumps(document, indent=1) + "\n")
        (args.out / "accuracy.md").write_text("\n".join(pages))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
