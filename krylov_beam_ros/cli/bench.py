"""``krylov-beam bench``: what the user's own settings cost on this machine."""

from __future__ import annotations

import argparse
import json
import time
from typing import Any

import numpy as np

from ..display.console import progress, say, warn
from ..dsp.array.geometry import MicArray
from ..dsp.settings import Settings, Spec
from ..formats.options import add_settings_arguments, settings_from
from .recordings import array_from

HELP = "measure what share of a core an array and its settings take on this machine"

_SECONDS = Spec("--seconds", float, 10.0, "", 0.1, 3600)
_MIN_HOPS = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("--array", metavar="NAME_OR_FILE", help="a preset or a geometry file; else that of --params")
    parser.add_argument("--sample-rate", type=float, metavar="HZ", help="default: the array's usual rate, or 16000")
    parser.add_argument("--seconds", type=float, default=_SECONDS.default, help="of simulated audio to time")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    add_settings_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Time the engine on a simulated scene, one hop at a time as a node would."""
    settings, others, warnings = settings_from(args)
    for warning in warnings:
        warn(warning)
    array = array_from(args, others)
    rate = (array.sample_rate or 16000.0) if args.sample_rate is None else args.sample_rate
    figures = _measure(array, rate, settings, _SECONDS.check(args.seconds))
    say(json.dumps(figures, indent=2) if args.json else _report(array.name, figures))
    return 0


def _measure(array: MicArray, rate: float, settings: Settings, seconds: float) -> dict[str, Any]:
    from ..dsp.engine import Engine
    from ..simulation.scenes import make_scene

    engine, scene = Engine(array, rate, settings), make_scene("birth_death", array, rate, 0)
    hop_s = engine.hop_size / rate
    hops, waits_s, cpu_s = max(_MIN_HOPS, round(seconds / hop_s)), [], 0.0
    with progress("Timing", hops) as advance:
        for done in range(0, hops, _MIN_HOPS):
            blocks = [scene.read(engine.hop_size) for _ in range(min(_MIN_HOPS, hops - done))]
            cpu_s -= time.process_time()
            for block in blocks:
                start = time.perf_counter()
                engine.push(block)
                waits_s.append(time.perf_counter() - start)
            cpu_s += time.process_time()
            advance(len(blocks))
    return {
        "microphones": array.size,
        "sample_rate": rate,
        "bins": len(engine.frequencies_hz),
        "beams": engine.beam_count,
        "directions": len(engine.grid) if settings.scan_rate_hz else 0,
        "core_share": cpu_s / (hops * hop_s),
        "realtime_factor": hops * hop_s / sum(waits_s),
        "hop_ms": 1e3 * hop_s,
        "hop_median_ms": 1e3 * float(np.median(waits_s)),
        "hop_p99_ms": 1e3 * float(np.percentile(waits_s, 99)),
    }


def _report(name: str, figures: dict[str, Any]) -> str:
    lines = [
        "{name}: {microphones} microphones at {sample_rate:g} Hz; bins {bins}, beams {beams}, directions {directions}",
        "The engine takes {core_share:.1%} of one core, and runs at {realtime_factor:.1f} times real time.",
        "A hop of {hop_ms:.1f} ms takes {hop_median_ms:.2f} ms (median), {hop_p99_ms:.2f} ms (99th percentile).",
    ]
    if figures["realtime_factor"] < 1.25:
        lines.append("That is too slow for live audio: lower scan_rate_hz, narrow band_hz or raise threads.")
    return "\n".join(lines).format(name=name, **figures)
