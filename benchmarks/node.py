"""What ROS adds to the engine: CPU, latency, memory and start-up.

    ./run python -m benchmarks.node

4 and 16 channels at 16 kHz in 16 ms blocks, in real time, with default settings and ``beams`` subscribed.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import closing
from typing import Any

import numpy as np

from krylov_beam_ros import Engine, load_array
from krylov_beam_ros.msg import AudioFrame, SourceArray
from krylov_beam_ros.nodes.common.loopback import stay_on_loopback
from krylov_beam_ros.simulation.scenes import make_scene

from .node_rig import Rig, frame

ARRAYS, RATE, SIZE = {"4": "respeaker_4mic_hat", "16": "minidsp_uma16"}, 16000.0, 256
BLOCK_S = SIZE / RATE
WARM_UP_BLOCKS = 60
_ONE_LOOP = "import numba; numba.njit(lambda n: sum(range(n)))(3)"


def engine_share(array: str, blocks: np.ndarray) -> float:
    """The bare engine's share of a core. It sleeps between blocks, so its caches go cold, as a node's do."""
    engine = Engine(load_array(array), RATE)
    spent_s = 0.0
    for number, block in enumerate(blocks):
        start = time.process_time()
        engine.push(block)
        spent_s += (time.process_time() - start) * (number >= WARM_UP_BLOCKS)
        time.sleep(BLOCK_S)
    return spent_s / ((len(blocks) - WARM_UP_BLOCKS) * BLOCK_S)


def stream(array: str, blocks: np.ndarray) -> dict[str, float]:
    """Play the blocks to a node, and time each from its publishing to the arrival of the beam that it completes."""
    frames = [frame(block, number * SIZE) for number, block in enumerate(blocks)]
    sent: list[float] = []
    arrived: dict[int, float] = {}

    def on_beams(message: Any) -> None:
        arrived[message.first_sample // SIZE + 1] = time.perf_counter()

    with closing(Rig()) as rig:
        rig.node.create_subscription(AudioFrame, "beams", on_beams, 100)
        node = rig.start("beamformer", array=array)
        audio = rig.node.create_publisher(AudioFrame, "audio", 100)
        rig.connect(audio)
        start, cpu_s = time.perf_counter(), 0.0
        for number, message in enumerate(frames):
            if number == WARM_UP_BLOCKS:
                cpu_s = node.cpu_s
            sent.append(time.perf_counter())
            audio.publish(message)
            while (left_s := start + (number + 1) * BLOCK_S - time.perf_counter()) > 0:
                rig.spin(left_s)
        rig.until(lambda: len(frames) - 1 in arrived)
        latency_ms = [1e3 * (arrived[number] - sent[number]) for number in range(WARM_UP_BLOCKS, len(frames))]
        return {
            "node_core_share": (node.cpu_s - cpu_s) / (len(latency_ms) * BLOCK_S),
            "latency_median_ms": float(np.median(latency_ms)),
            "latency_p99_ms": float(np.percentile(latency_ms, 99)),
            "memory_mb": node.memory_mb,
        }


def first_beam_s(array: str, block: np.ndarray, cache: str, with_sources: bool = False) -> float:
    """Seconds from starting the executable, beside a driver that is already running, to its first beam.

    A subscriber to ``sources`` makes the node compile the scan before that beam, and not after it.
    """
    with closing(Rig()) as rig:
        beams = rig.collect(AudioFrame, "beams")
        if with_sources:
            rig.collect(SourceArray, "sources")
        audio = rig.node.create_publisher(AudioFrame, "audio", 100)
        numbers = iter(range(10**9))
        rig.node.create_timer(BLOCK_S, lambda: audio.publish(frame(block, next(numbers) * SIZE)))
        start = time.perf_counter()
        rig.start("beamformer", env={"NUMBA_CACHE_DIR": cache}, array=array)
        rig.until(lambda: beams, timeout_s=600)
        return time.perf_counter() - start


def measure(seconds: float = 20.0, start_up: bool = True) -> dict[str, Any]:
    """All the figures. Shares are of one core, and the starts are those of the last array."""
    stay_on_loopback()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    count, figures = WARM_UP_BLOCKS + round(seconds / BLOCK_S), dict[str, Any](streams={})
    for size, array in ARRAYS.items():
        blocks = make_scene("birth_death", load_array(array), RATE, 0).read(count * SIZE).reshape(count, SIZE, -1)
        figures["streams"][size] = {"paced_engine_core_share": engine_share(array, blocks), **stream(array, blocks)}
    if start_up:
        with tempfile.TemporaryDirectory() as cache:
            figures["cold_start_s"] = first_beam_s(array, blocks[0], cache)
        with tempfile.TemporaryDirectory() as cache:
            figures["cold_start_with_sources_s"] = first_beam_s(array, blocks[0], cache, with_sources=True)
            figures["warm_start_s"] = float(np.median([first_beam_s(array, blocks[0], cache) for _ in range(3)]))
        runs_s = timeit.repeat(lambda: subprocess.check_call([sys.executable, "-c", _ONE_LOOP]), number=1, repeat=3)
        figures["numba_start_s"] = float(np.median(runs_s))
    return figures


def main() -> None:
    """Print the figures as JSON."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=20.0, help="of audio to time")
    parser.add_argument("--no-start-up", action="store_true", help="leave out the cold and warm starts")
    args = parser.parse_args()
    print(json.dumps(measure(args.seconds, not args.no_start_up), indent=2))


if __name__ == "__main__":
    main()
