"""Times a plan's risk, a cost matrix beside scipy's `dijkstra`, and a batch whose goals alternate.

Usage: python benches/studies.py DATA, where DATA holds mbm/, robots/ and movingai-2d/.
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

import wayfield as wf

T = TypeVar("T")
SAMPLES = 100_000
PLACES = 200
BATCH_SIDE = 20
NOISES: list[wf.RiskOptions] = [{"offset_noise": 0.01}, {"drift_noise": 0.01}, {"obstacle_noise": 0.005}]


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def risks(data: Path, urdf: str, samples: int) -> None:
    """The first problem of each of MotionBenchMaker's sets for the Panda."""
    planner, robot = wf.Planner(backend="cpu"), data / "robots/panda"
    for noise in NOISES:
        seconds, settled = [], []
        for folder in sorted((data / "mbm/panda").iterdir()):
            request, world = folder / "request0001.yaml", folder / "scene0001.yaml"
            scene = wf.Scene.load(request, world=world, robot=robot / urdf, srdf=robot / "panda.srdf")
            options: wf.RiskOptions = {**noise, "samples": samples}
            risk = planner.risk(scene, planner.plan(scene), **options)
            seconds.append(risk.ms / 1e3)
            settled.append(risk.settled_by_verifier / samples)
        times = f"median {np.median(seconds):.2f} s, worst {max(seconds):.2f} s"
        print(f"{samples} samples, {urdf}, {noise}: {times}, {np.median(settled):.1%} to the verifier")


def octile_graph(free: NDArray[np.bool_]) -> coo_matrix:
    """A diagonal move needs both of the cells beside it."""
    height, width = free.shape
    padded = np.pad(free, 1)
    edges = []
    for down, right in [(0, 1), (1, 0), (1, 1), (1, -1)]:
        beside = [padded[1 + y :][:height, 1 + x :][:, :width] for y, x in [(down, right), (down, 0), (0, right)]]
        cells = np.flatnonzero(free & np.all(beside, axis=0))
        edges.append((np.full(len(cells), math.hypot(down, right)), cells, cells + down * width + right))
    lengths, starts, ends = map(np.concatenate, zip(*edges))
    return coo_matrix((lengths, (starts, ends)), shape=(free.size, free.size))


def many_queries(data: Path) -> None:
    file = data / "movingai-2d/Berlin_0_1024.map"
    free = np.array([[cell == "." for cell in row] for row in file.read_text().splitlines()[4:]])
    cells = np.random.default_rng(0).choice(np.flatnonzero(free), PLACES, replace=False)
    points = np.column_stack([cells % free.shape[1], cells // free.shape[1]])
    scene, planner = wf.Scene.load(file, start=points[0], goal=points[1]), wf.Planner(backend="cpu")
    graph = octile_graph(free)
    both_ways = (graph + graph.T).tocsr()
    ours, our_seconds = timed(lambda: planner.cost_matrix(scene, points))
    theirs, their_seconds = timed(lambda: np.array([dijkstra(both_ways, indices=cell)[cells] for cell in cells]))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    print(f"matrix: {our_seconds:.2f} s, scipy {their_seconds:.1f} s, ratio {our_seconds / their_seconds:.3f}")

    starts, goals = points[:BATCH_SIDE], points[BATCH_SIDE : 2 * BATCH_SIDE]
    orders = {"by goal": [(a, b) for b in goals for a in starts], "by start": [(a, b) for a in starts for b in goals]}
    for name, pairs in orders.items():
        scenes = [scene.copy() for _ in pairs]
        for query, (start, goal) in zip(scenes, pairs):
            query.set_start(start)
            query.set_goal(goal)
        began = time.perf_counter()
        planner.plan_batch(scenes)
        print(f"{len(pairs)} pairs {name}: {time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    risks(Path(sys.argv[1]), "panda_spherized.urdf", SAMPLES)
    risks(Path(sys.argv[1]), "panda.urdf", SAMPLES // 100)
    many_queries(Path(sys.argv[1]))
