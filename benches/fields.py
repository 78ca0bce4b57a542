#!/usr/bin/env python3
"""Times `wayfield field` beside OpenCV, a queue search in C and dijkstra3d, in turns, and checks its values.

    pip install numpy opencv-python-headless dijkstra3d
    cargo build --release
    python3 benches/fields.py Berlin_0_1024.map
"""

import argparse
import ctypes
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cv2
import dijkstra3d
import numpy as np
from numpy.typing import NDArray

HERE = Path(__file__).resolve().parent
MAX_BYTES_PER_CELL = 12

# A child's peak memory includes its parent's at the fork, so a small process starts the command.
MEASURE = """
import resource, subprocess, sys
code = subprocess.run(sys.argv[1:]).returncode
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(code)
"""


@dataclass
class Row:
    """One field, and the most that it may take as a multiple of its peer's time."""

    backend: str
    kind: str
    metric: str
    peer: str | None = None
    target: float | None = None
    times: list[float] = field(default_factory=list)


ROWS = [
    Row("cpu", "distance", "l1", "OpenCV L1", 1.0),
    Row("cpu", "distance", "euclidean", "OpenCV precise", 0.5),
    Row("cpu", "wavefront", "l1", "queue search", 1.0),
    Row("cpu", "wavefront", "octile", "dijkstra3d", 0.2),
    Row("cpu", "voronoi", "euclidean"),
    Row("cpu", "skeleton", "euclidean"),
    Row("gpu", "wavefront", "l1", "queue search", 8.0),
    Row("gpu", "wavefront", "octile", "dijkstra3d"),
    Row("gpu", "distance", "l1", "OpenCV L1"),
    Row("gpu", "distance", "euclidean", "OpenCV precise"),
]


def read_map(path: Path, scale: int) -> NDArray[np.uint8]:
    """A Moving AI map with each cell `scale` times as wide: 1 where it is free."""
    cells = np.array([list(line) for line in path.read_bytes().splitlines()[4:] if line], dtype=np.uint8)
    return np.isin(cells, list(b".GS")).astype(np.uint8).repeat(scale, 0).repeat(scale, 1)


def write_map(path: Path, free: NDArray[np.uint8]) -> None:
    rows = np.where(free, ord("."), ord("@")).astype(np.uint8)
    header = f"type octile\nheight {free.shape[0]}\nwidth {free.shape[1]}\nmap\n"
    path.write_bytes(header.encode() + b"".join(row.tobytes() + b"\n" for row in rows))


def central_goal(free: NDArray[np.uint8]) -> tuple[int, int]:
    """The column and row of the cell nearest the middle, in the largest connected part of the free space."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(free, connectivity=4)
    rows, columns = np.nonzero(labels == 1 + np.argmax(stats[1:, cv2.CC_STAT_AREA]))
    at = np.argmin(np.abs(rows - free.shape[0] // 2) + np.abs(columns - free.shape[1] // 2))
    return int(columns[at]), int(rows[at])


def make_peers(free: NDArray[np.uint8], goal: tuple[int, int], folder: Path) -> dict[str, Callable[[], NDArray[Any]]]:
    """Each allocates its result, as wayfield does."""
    library = folder / "queue_search.so"
    compiler = os.environ.get("CC", "cc")
    subprocess.run([compiler, "-O3", "-shared", "-fPIC", HERE / "queue_search.c", "-o", library], check=True)
    search = ctypes.CDLL(str(library)).queue_search
    height, width = free.shape
    ringed, columns_first = np.pad(free, 1), np.asfortranarray(free.T.astype(bool))

    def queue_search() -> NDArray[np.int32]:
        steps, queue = np.empty(free.shape, np.int32), np.empty(free.size, np.int32)
        search(free.ctypes, width, height, goal[1] * width + goal[0], steps.ctypes, queue.ctypes)
        return steps

    return {
        "OpenCV L1": lambda: cv2.distanceTransform(ringed, cv2.DIST_L1, 3)[1:-1, 1:-1],
        "OpenCV precise": lambda: cv2.distanceTransform(ringed, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)[1:-1, 1:-1],
        "queue search": queue_search,
        "dijkstra3d": lambda: dijkstra3d.euclidean_distance_field(columns_first, goal).T,
    }


def run(binary: Path, path: Path, row: Row, goal: tuple[int, int], out: Path | None = None) -> tuple[Any, int]:
    """What `wayfield field` reports, and its peak memory in bytes."""
    command: list[str | Path] = [binary, "field", path, "--kind", row.kind, "--metric", row.metric, "--backend", row.backend]
    command += ["--json", "--time-limit", "600"]
    command += ["--goal", f"{goal[0]},{goal[1]}"] if row.kind == "wavefront" else []
    command += ["--out", out] if out else []
    done = subprocess.run([sys.executable, "-c", MEASURE, *command], capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{row.backend} {row.kind} failed: {done.stderr.strip()}")
    report, peak = done.stdout.rstrip().rsplit("\n", 1)
    return json.loads(report), int(peak)


def agrees(ours: NDArray[np.float32], theirs: NDArray[Any], peer: str) -> bool:
    if peer == "dijkstra3d":
        # It cuts corners, so its ways are never longer than ours, and mostly a little shorter.
        ratios = theirs[np.isfinite(ours) & (ours > 0)] / ours[np.isfinite(ours) & (ours > 0)]
        return bool(ratios.max() < 1.001 and np.median(ratios) > 0.9)
    return bool(np.allclose(ours, np.where(theirs < 0, np.inf, theirs), rtol=1e-4))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("map", type=Path, help="a Moving AI .map")
    parser.add_argument("--scale", type=int, default=4, help="cells for each of the map's, along a side")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--backend", choices=["cpu", "gpu"], help="only this one")
    parser.add_argument("--wayfield", type=Path, default=HERE.parent / "target/release/wayfield")
    args = parser.parse_args()
    rows = [row for row in ROWS if args.backend in (None, row.backend)]
    free = read_map(args.map, args.scale)
    goal = central_goal(free)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        large, tiny, out = folder / "large.map", folder / "tiny.map", folder / "field.npy"
        write_map(large, free)
        write_map(tiny, np.ones((8, 8), np.uint8))
        peers = make_peers(free, goal, folder)
        peer_times: dict[str, list[float]] = {row.peer: [] for row in rows if row.peer}
        for _ in range(args.runs):
            for peer, times in peer_times.items():
                started = time.perf_counter()
                peers[peer]()
                times.append(1e3 * (time.perf_counter() - started))
            for row in rows:
                row.times.append(run(args.wayfield, large, row, goal)[0]["timing_ms"]["fields"])

        print(f"{args.map.name} at {free.shape[1]} x {free.shape[0]}, goal {goal}, medians of {args.runs} runs.")
        print(f"Bytes a cell: peak memory above that for a tiny map; the target is {MAX_BYTES_PER_CELL}.\n")
        print("| field | on | ms | peer | its ms | ratio | target | bytes a cell | dispatches | readbacks |")
        print("|---" * 10 + "|")
        for row in rows:
            report, peak = run(args.wayfield, large, row, goal, out)
            memory = (peak - run(args.wayfield, tiny, row, (0, 0))[1]) / free.size
            ours, against = statistics.median(row.times), ["", "", "", ""]
            if row.peer:
                if not agrees(np.load(out), peers[row.peer](), row.peer):
                    sys.exit(f"{row.backend} {row.kind} {row.metric} differs from {row.peer}")
                theirs = statistics.median(peer_times[row.peer])
                verdict = f"{row.target:g} {'met' if ours <= row.target * theirs else 'MISSED'}" if row.target else ""
                against = [row.peer, f"{theirs:.0f}", f"{ours / theirs:.2f}", verdict]
            cells = [f"{row.kind} {row.metric}", report["adapter"], f"{ours:.0f}", *against]
            cells += [f"{memory:.1f}" + (" MISSED" if memory > MAX_BYTES_PER_CELL else "")]
            cells += [str(report["stats"][count]) for count in ("dispatches", "readbacks")]
            print("| " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
