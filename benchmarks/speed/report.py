"""The measured figures as a Markdown table and a scaling plot."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from krylov_beam_ros.display.figures import new_figure, save

_SIZES = ("16", "32", "64")
Row = tuple[str, str, str]


def _each(figures: dict[str, Any], show: Callable[[Any], str], sizes: Any = None) -> str:
    return " / ".join(show(figures[size]) for size in sizes or figures)


def _spread(ratios: np.ndarray) -> str:
    """The median, and the range if there are several."""
    return f"{np.median(ratios):.2f}" + f" ({ratios.min():.2f} to {ratios.max():.2f})" * (len(ratios) > 1)


def _kernel_rows(results: dict[str, Any]) -> Iterator[Row]:
    if hop := results.get("hop"):
        ratios, times = (
            _each(hop, lambda s: f"{s['numpy'] / s['lanczos']:.0f}", _SIZES),
            _each(hop, lambda s: f"{1e3 * s['lanczos']:.2f}", _SIZES),
        )
        yield (
            "One hop, L = 2M, M = 16 / 32 / 64",
            "NumPy: update, `eigvalsh`, `solve`",
            f"{ratios} times ({times} ms)",
        )
    if values := results.get("eigenvalues"):
        work = "Extreme eigenvalues, same sizes"
        yield work, "`eigvalsh`", _each(values, lambda s: f"{s['numpy'] / s['lanczos']:.0f}") + " times"
        yield (
            work,
            "our exact solver, same layout",
            _each(values, lambda s: f"{s['exact'] / s['lanczos']:.1f}") + " times",
        )
    if scan := results.get("scan"):
        work = "Scan of 360 directions, M = 4 / 16 / 64"
        yield (
            work,
            "NumPy `inv` and `matmul`",
            _each(scan, lambda s: f"{s['numpy'] / s['ours']:.1f}") + " times",
        )
        acoular = (
            _each(scan, lambda s: f"{s['acoular'] / s['ours']:.0f}") + " times"
            if "acoular" in scan["4"]
            else "not installed"
        )
        yield work, "Acoular's Capon", acoular
        work = "The same, without pairing opposite directions"
        yield work, "NumPy", _each(scan, lambda s: f"{s['numpy'] / s['unpaired']:.1f}") + " times"
        yield work, "`sgemm` speed", _each(scan, lambda s: f"{s['sgemm'] / s['unpaired']:.0%}")
        work = "The same, with steering as a plain array"
        yield work, "NumPy", _each(scan, lambda s: f"{s['numpy'] / s['unpacked']:.1f}") + " times"
    if wide := results.get("channels"):
        figure = f"{wide['256'] / wide['32']:.1f} times the cost; {wide['256'] / wide['hop']:.0%} of a core"
        yield "One hop, L = 32, M = 256", "M = 32", figure
    if threads := results.get("threads"):
        yield "Two threads, M = 64", "one thread", f"{threads['1'] / threads['2']:.2f} times"
    if full := results.get("full_rank"):
        for name, work in {"": "One hop, L = 2M, M = 256", "white_": "The same, on white noise"}.items():
            large, small = full[f"{name}256"], full[f"{name}64"]
            yield work, "M = 64", f"{large / small:.0f} times the cost ({1e3 * large:.0f} ms)"
    if largest := results.get("largest"):
        shares = _each(largest, lambda seconds: f"{seconds / largest['hop']:.2f}", ("1", "2"))
        yield "One hop, L = 32, M = 1,024; one / two threads", "real time", f"{shares} of it"


def _talker_rows(rooms: dict[str, Any]) -> Iterator[Row]:
    def row(work: str, against: str, ours: str, theirs: str, unit: str = "") -> Row:
        if theirs not in rooms["4"]:
            return work, against, "no `odaslive` on the PATH"
        ratios = _each(rooms, lambda s: _spread(np.divide(s[ours], s[theirs])))
        if unit:
            return work, against, f"{ratios} ({_each(rooms, lambda s: f'{1e3 * s[ours][0]:.1f}')} ms)"
        return work, against, f"{ratios}; {_each(rooms, lambda s: f'{np.median(s[ours]):.1%}')} of a core"

    yield row("Tracking and four `mpdr` beams, 4 / 16 microphones", "ODAS: tracking, separation", "mpdr", "odas")
    yield row("Tracking and three speech beams, 4 / 16", "ODAS with its post-filter", "speech", "odas_postfilter")
    yield row("The same", "the `mpdr` beams", "speech", "mpdr")
    yield row("The same at 48 kHz", "16 kHz", "speech_48k", "speech")
    yield row("Speech mode in a quiet room", "two people talking", "speech_quiet", "speech")
    for mode in ("mpdr", "speech"):
        yield row(f"The slowest hop, `{mode}`, 4 / 16", "the median hop", f"{mode}_slowest_s", f"{mode}_median_s", "ms")


def _product_rows(results: dict[str, Any]) -> Iterator[Row]:
    if rooms := results.get("odas"):
        yield from _talker_rows(rooms)
    if node := results.get("node"):
        sizes, cold_s = node["streams"], node["cold_start_s"]
        shares = _each(sizes, lambda s: f"{s['node_core_share']:.1%}")
        ratios = _each(sizes, lambda s: f"{s['node_core_share'] / s['paced_engine_core_share']:.2f}")
        yield "The node, 4 / 16 channels, 16 ms blocks", "the engine, paced alike", f"{ratios}; {shares} of a core"
        latencies = _each(sizes, lambda s: f"{s['latency_p99_ms']:.1f}")
        yield "Latency from block to beam, 99th percentile", "", f"{latencies} ms"
        figure = f"{cold_s / node['numba_start_s']:.1f} ({cold_s:.0f} s; {node['warm_start_s']:.1f} s with the cache)"
        yield "First steered beam from an empty cache", "importing Numba and compiling one loop", figure
        whole_s = node["cold_start_with_sources_s"]
        figure = f"{whole_s / node['numba_start_s']:.1f} ({whole_s:.0f} s)"
        yield "The same, with the scan compiled first", "the same", figure
        yield "The node's memory", "", _each(sizes, lambda s: f"{s['memory_mb']:.0f}") + " MB"
    if launched := results.get("launch"):
        parts = (f"{name} {own['core_share']:.1%}, {own['memory_mb']:.0f} MB" for name, own in launched.items())
        core_share, memory_mb = (sum(own[key] for own in launched.values()) for key in ("core_share", "memory_mb"))
        figure = f"{core_share:.1%} of a core and {memory_mb:.0f} MB ({'; '.join(parts)})"
        yield "`listen.launch.py transcribe:=true`, a command every 5 s", "", figure
    if length := results.get("length"):
        figure = (
            f"{length['long_s'] / length['short_s']:.1f} times the time; {length['long_mb']:.0f} MB against "
            f"{length['short_mb']:.0f}, for {length['long_results_mb']:.0f} MB of results"
        )
        yield "`process` on 10 minutes", "1 minute", figure
    for kind, place in {"local": "local processes", "dask": "a Dask cluster"}.items():
        if batches := {size: own for size, own in results.get("batch", {}).items() if f"{kind}_2" in own}:
            gains = " / ".join(f"{own[f'{kind}_1'] / own[f'{kind}_2']:.2f}" for own in batches.values())
            yield f"`batch` on {' / '.join(batches)} recordings, two workers, {place}", "one worker", f"{gains} times"


def table(results: dict[str, Any]) -> str:
    """One row for each figure that was measured."""
    rows = [("Work", "Against", "Measured"), ("---",) * 3, *_kernel_rows(results), *_product_rows(results)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def plot(results: dict[str, Any], path: Path) -> None:
    """The cost of a hop against the number of microphones."""
    hop, wide = results["hop"], dict(results["channels"])
    hop_ms = 1e3 * wide.pop("hop")
    if "full_rank" in results:
        hop = hop | {"256": {"lanczos": results["full_rank"]["256"]}}
    if "largest" in results:
        wide["1024"] = results["largest"]["1"]
    figure = new_figure(7.5, 4.5)
    axes = figure.subplots()
    for key, label, colour in (
        ("numpy", "NumPy", "0.4"),
        ("evd", "exact eigenvalues", "C1"),
        ("lanczos", "Lanczos", "C0"),
    ):
        own_ms = {int(size): 1e3 * own[key] for size, own in hop.items() if key in own}
        axes.loglog(list(own_ms), list(own_ms.values()), "o-", color=colour, label=f"{label}, L = 2M")
    axes.loglog(
        list(map(int, wide)), [1e3 * seconds for seconds in wide.values()], "s--", color="C2", label="Lanczos, L = 32"
    )
    axes.axhline(hop_ms, color="C3", linewidth=1, label="real time at 16 kHz")
    sizes = sorted({int(size) for size in (*hop, *wide)})
    axes.set_xticks(sizes, list(map(str, sizes)))
    axes.set_xticks([], minor=True)
    axes.set(xlabel="Microphones, M", ylabel="One hop (ms)", title="257 bins, one beam, guard on, one thread")
    axes.grid(alpha=0.3)
    axes.legend()
    save(figure, path)
