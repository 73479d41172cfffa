"""``krylov-beam reproduce``: the paper's simulation study, through the product's own kernels."""

from __future__ import annotations

import argparse
import dataclasses
import json
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import __version__
from ..display.console import progress, say
from ..dsp.settings import Spec
from ..formats.results.folder import check_replaceable, reserved_folder, staged_folder
from ..simulation import paper

if TYPE_CHECKING:
    from ..simulation.study import StepsResult, Tally
    from ..simulation.trials import Trials

HELP = "run the paper's simulation study and draw its figures"

_LIMITS = (
    Spec("--trials", int, 0, "", 1, 100_000),
    Spec("--snapshots", int, 0, "", 100, 1_000_000),
    Spec("--seed", int, 0, "", 0, 2**32),
    Spec("--inr-db", float, 0, "", -30, 40),
    Spec("--threads", int, 0, "", 1, 64),
)
_VARIANTS = {"loud_interferers": (30.0, paper.WINDOW), "short_window": (paper.INR_DB, 10)}
"""INR and window of the scenes beyond the paper's."""
_VARIANT_METHODS = ("omniscient", "evd", "lanczos", "lanczos_unguarded", "tight", "cox", "delay_and_sum")
_VARIANT_SNAPSHOTS = 4000
_SWEEP_TRIALS, _SWEEP_SNAPSHOTS = 256, 1000
_FIGURES = ("scanned_response", "mse", "sinr", "off_axis_power", "wng", "lanczos_steps")
_COLUMNS = {
    "mean_sinr_db": ("SINR dB", ".2f"),
    "mse_db": ("MSE dB", ".2f"),
    "min_wng_db": ("min WNG dB", ".2f"),
    "share_under_floor": ("under floor", ".3%"),
    "scan_min_wng_db": ("scan min dB", ".2f"),
    "scan_share_under_floor": ("scans under", ".3%"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the figures and results.json")
    for flag, kind, default, text in (
        ("--trials", int, paper.TRIALS, "Monte Carlo trials"),
        ("--snapshots", int, paper.SNAPSHOTS, "snapshots in a trial"),
        ("--seed", int, 0, "chooses the trials"),
        ("--inr-db", float, paper.INR_DB, "an interferer's level over the noise"),
        ("--threads", int, min(4, os.cpu_count() or 1), "threads, which change no figure"),
    ):
        parser.add_argument(flag, type=kind, default=default, metavar="N", help=f"{text} (default {default:g})")


def run(args: argparse.Namespace) -> int:
    """Run the study, its two variants and the sweep of k."""
    for spec in _LIMITS:
        spec.check(getattr(args, spec.name[2:].replace("-", "_")))
    import matplotlib  # noqa: F401  Its absence should stop the run now, not after the study.

    from ..simulation.study import run_study, sweep_steps
    from ..simulation.trials import Trials

    began = time.monotonic(), time.process_time()
    trials = Trials(range(args.trials), args.snapshots, args.seed, args.inr_db)
    short = dataclasses.replace(trials, snapshots=min(args.snapshots, _VARIANT_SNAPSHOTS))
    sweep = Trials(
        range(min(args.trials, _SWEEP_TRIALS)), min(args.snapshots, _SWEEP_SNAPSHOTS), args.seed, args.inr_db
    )
    with reserved_folder(args.out), staged_folder(args.out) as folder:
        earlier = Path(args.out, "study.json")
        if not (earlier.is_file() and b'"lanczos_steps"' in earlier.read_bytes()):
            check_replaceable(earlier.parent, [earlier.name, "results.json", *(f"{name}.png" for name in _FIGURES)])
        with progress("The paper's scene", args.trials * args.snapshots) as advance:
            tallies = run_study(trials, threads=args.threads, advance=advance)
        variants = {}
        with progress("Other scenes", len(_VARIANTS) * args.trials * short.snapshots) as advance:
            for name, (inr_db, window) in _VARIANTS.items():
                scene = dataclasses.replace(short, inr_db=inr_db)
                figures = _summaries(run_study(scene, _VARIANT_METHODS, window, False, args.threads, advance))
                variants[name] = {"inr_db": inr_db, "window": window, "snapshots": short.snapshots, "results": figures}
        with progress("Lanczos steps", len(sweep.numbers) * sweep.snapshots) as advance:
            steps = sweep_steps(sweep, advance=advance)
        _draw(folder, trials, tallies, steps)
        results = _summaries(tallies)
        study = {
            "format_version": 1,
            "version": __version__,
            **{name: getattr(args, name) for name in ("trials", "snapshots", "seed", "inr_db", "threads")},
            "wng_floor_db": paper.WNG_FLOOR_DB,
            "wall_s": time.monotonic() - began[0],
            "cpu_s": time.process_time() - began[1],
            "variants": variants,
            "lanczos_steps": [dataclasses.asdict(result) for result in steps],
        }
        for name, document in (("study.json", study), ("results.json", results)):
            (folder / name).write_text(json.dumps(document, indent=2) + "\n")
    say(f"{'':18}" + "".join(f"{heading:>13}" for heading, _ in _COLUMNS.values()))
    for method, row in results.items():
        say(f"{method:18}" + "".join(f"{row[key]:>13{form}}" for key, (_, form) in _COLUMNS.items()))
    say(
        f"The floor is {paper.WNG_FLOOR_DB:.2f} dB. It took {study['wall_s']:.0f} s, and {study['cpu_s']:.0f} s of CPU."
    )
    say(f"Figures and results are in {args.out}")
    return 0


def _summaries(tallies: dict[str, Tally]) -> dict[str, dict[str, Any]]:
    return {method: tally.summary() for method, tally in tallies.items()}


def _draw(folder: Path, trials: Trials, tallies: dict[str, Tally], steps: list[StepsResult]) -> None:
    from ..display import paper as pictures
    from ..simulation.methods import SCAN_DEG, scanned_responses

    schedule = paper.Schedule(trials.seed, 0)
    sources = [(0, trials.snapshots, paper.TARGET_DEG, paper.SNR_DB)] + [
        (visit.birth, visit.death, float(paper.FLANKS_DEG[visit.place]), trials.inr_db)
        for slot in range(paper.INTERFERERS)
        for visit in schedule.visits(slot, 0, trials.snapshots)
    ]
    scans = scanned_responses(trials)
    pictures.save_scans(folder / "scanned_response.png", SCAN_DEG, scans, sources, trials.snapshots)

    def curves(name: str) -> dict[str, Any]:
        return {method: tally.curves[name] for method, tally in tallies.items()}

    first, mean = paper.WINDOW - 1, f"mean of {len(trials.numbers)} trials"
    for name, quantity, title in (
        ("mse", "MSE", "Output mean-squared error"),
        ("sinr", "SINR", "Output SINR"),
        ("off_axis_power", "Power", f"Output power at {paper.OFF_AXIS_DEG:g} degrees"),
    ):
        pictures.save_ensemble(folder / f"{name}.png", curves(name), first, quantity, f"{title}, {mean}")
    least = {method: tally.least_wng_db.min(axis=0) for method, tally in tallies.items()}
    title = f"WNG of the target's beam, {mean}"
    pictures.save_wng(folder / "wng.png", curves("wng"), least, first, paper.WNG_FLOOR_DB, title)
    pictures.save_steps(folder / "lanczos_steps.png", steps)
