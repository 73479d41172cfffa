"""STOI and SDR of the beams, beside the peers. It prints those figures of docs/speech.md.

    ./run python -m benchmarks.speech [PART...]

It needs the shared data, pyroomacoustics, pystoi and nara_wpe, and for ODAS's row ``odaslive`` on the PATH.
"""

from __future__ import annotations

import argparse

from .checks import PARTS
from .methods import METHODS
from .readers import FIRST_REPORTED_SEED
from .scenes import KINDS
from .table import table


def main() -> None:
    """Run the chosen parts."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of table, {', '.join(PARTS)}; default all")
    parser.add_argument("--first-seed", type=int, default=FIRST_REPORTED_SEED, help="tune on seeds under the default")
    parser.add_argument("--scenes", type=int, default=8, help="of each kind")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, help="the table's columns")
    parser.add_argument("--rows", nargs="+", type=int, choices=range(len(METHODS)), help="the table's rows, from 0")
    options = parser.parse_args()
    if unknown := set(options.parts) - {"table", *PARTS}:
        parser.error(f"no part {unknown.pop()!r}; choose from table, {', '.join(PARTS)}")
    seeds = range(options.first_seed, options.first_seed + options.scenes)
    for part in options.parts or ("table", *PARTS):
        if part == "table":
            methods = [name for index, name in enumerate(METHODS) if not options.rows or index in options.rows]
            table(options.kinds, seeds, methods)
        else:
            PARTS[part](seeds)


if __name__ == "__main__":
    main()
