#!/usr/bin/env python3
"""Times new sensor data: a point cloud and an arm's plan beside scipy's k-d tree, and whole maps through `set_map`.

scans.py DATA/robots/panda [clouds] [maps]
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

import wayfield as wf
from wayfield import ros

POINTS = 250_000
SIDE = 2000
CELL = 0.05
#: How many small places a lidar changes at each tick.
PLACES = 40


def milliseconds(work: Callable[..., object], *arguments: Any) -> float:
    began = time.perf_counter()
    work(*arguments)
    return 1e3 * (time.perf_counter() - began)


def summary(times: list[float]) -> str:
    return f"median {np.median(times):6.2f} ms, least {min(times):6.2f}"


def scan(random: np.random.Generator) -> NDArray[np.float64]:
    """Noisy points, in no order, on a table, a wall behind it, and a box that stands in the arm's way."""
    table = random.uniform([0.25, -0.8, 0.1], [1.0, 0.8, 0.1], (POINTS // 2, 3))
    wall = random.uniform([1.0, -0.8, 0.1], [1.0, 0.8, 1.1], (POINTS // 4, 3))
    box = random.uniform(-1, 1, (POINTS // 4, 3))
    box = box / np.abs(box).max(axis=1, keepdims=True) * [0.12, 0.05, 0.17] + [0.55, 0, 0.27]
    return random.permutation(np.vstack([table, wall, box])) + random.normal(0, 0.002, (POINTS, 3))


def clouds(folder: Path, urdf: str) -> None:
    arm = wf.Robot.from_urdf(folder / urdf, srdf=folder / "panda.srdf", group="panda_arm")
    bent = [0.1, 0, -2.0, 0, 2.1, 0.8]
    scene = wf.Scene(robots=[arm.replace(start=[-0.9, *bent], goal=[0.9, *bent])])
    planner = wf.Planner("cpu")
    random = np.random.default_rng(0)

    def insert(points: NDArray[np.float64]) -> None:
        scene.insert_obstacle(wf.Obstacle("scan", wf.Shape.cloud(points, 0.01)))

    def plan() -> None:
        assert planner.plan(scene).status == "solved"

    rows = []
    for _ in range(31):
        points = scan(random)
        rows.append([milliseconds(insert, points), milliseconds(plan), milliseconds(cKDTree, points)])
    inserted, planned, trees = np.array(rows[1:]).T
    ours = inserted + planned
    print(f"{urdf}, {POINTS:,} points")
    for name, times in [("cloud and insertion", inserted), ("plan", planned), ("both", ours), ("cKDTree", trees)]:
        print(f"  {name:22}{summary(list(times))}")
    print(f"  ratio of medians {np.median(ours) / np.median(trees):.2f}, of least times {ours.min() / trees.min():.2f}")
    same = wf.Obstacle("scan", wf.Shape.cloud(points, 0.01))
    print(f"  {'an equal cloud again':22}{summary([milliseconds(scene.insert_obstacle, same) for _ in range(30)])}")


def warehouse() -> NDArray[np.int8]:
    """A costmap's values for rows of shelves, each with a band of costs round it."""
    values = np.zeros((SIDE, SIDE), np.int8)
    for y in range(100, SIDE - 100, 100):
        for x in range(100, SIDE - 300, 300):
            values[y - 8 : y + 28, x - 8 : x + 228] = 40
            values[y : y + 20, x : x + 220] = 100
    return values


def sensed(values: NDArray[np.int8], random: np.random.Generator) -> NDArray[np.int8]:
    """The costmap with small obstacles, and costs round them, scattered within 10 m of the robot."""
    values = values.copy()
    for y, x in random.integers(80, 400, (PLACES, 2)):
        patch = values[y - 4 : y + 6, x - 4 : x + 6]
        np.maximum(patch, 50, out=patch)
        patch[4:6, 4:6] = 100
    return values


def message(values: NDArray[np.int8], is_raw: bool) -> dict[str, Any]:
    origin = {"position": dict.fromkeys("xyz", 0), "orientation": dict.fromkeys("xyzw", 0)}
    if is_raw:
        layout = {"resolution": CELL, "size_x": SIDE, "size_y": SIDE, "origin": origin}
        return {"metadata": layout, "data": (values.astype(int) * 254 // 100).astype(np.uint8).ravel()}
    return {"info": {"resolution": CELL, "width": SIDE, "height": SIDE, "origin": origin}, "data": values.ravel()}


def with_costs(arrays: tuple[NDArray[Any], NDArray[Any]]) -> wf.OccupancyGrid:
    return wf.OccupancyGrid(arrays[0], costs=arrays[1], resolution=CELL, floor_plan=True)


def maps() -> None:
    sources: dict[str, tuple[Callable[[Any], Any], Callable[[Any], wf.OccupancyGrid]]] = {
        "bool array": (lambda v: v == 100, lambda cells: wf.OccupancyGrid(cells, resolution=CELL, floor_plan=True)),
        "float32 costs": (lambda v: (v == 100, v / np.float32(100)), with_costs),
        "float64 costs": (lambda v: (v == 100, v / 100), with_costs),
        "OccupancyGrid costmap": (lambda v: message(v, False), ros.from_costmap),
        "nav2_msgs/Costmap": (lambda v: message(v, True), ros.from_costmap),
    }
    print(f"{SIDE}² cells that change in {2 * PLACES} places: from the data to the scene, and a new plan's fields")
    for name, (prepare, convert) in sources.items():
        for kind in (
            ("translating", "differential") if name in ("bool array", "nav2_msgs/Costmap") else ("translating",)
        ):
            print(f"  {name:22}{kind:13}{ticks(kind, prepare, convert)}")


def ticks(kind: Any, prepare: Callable[[Any], Any], convert: Callable[[Any], wf.OccupancyGrid]) -> str:
    heading = [] if kind == "translating" else [0]
    robot = wf.Robot("robot", kind, wf.Shape.circle(0.3), start=[2, 2, *heading], goal=[97, 97, *heading])
    floor = warehouse()
    scene = wf.Scene(map=convert(prepare(floor)), robots=[robot])
    planner = wf.Planner("cpu")
    first = planner.plan(scene).timing_ms["fields"]
    random = np.random.default_rng(0)
    updates, fields = [], []
    for _ in range(40):
        data = prepare(sensed(floor, random))
        updates.append(milliseconds(lambda data: scene.set_map(convert(data)), data))
        plan = planner.plan(scene)
        assert plan.status == "solved", plan.reason
        fields.append(plan.timing_ms["fields"])
    return f"set_map {summary(updates)}; fields {summary(fields)}, first {first:.1f}"


if __name__ == "__main__":
    parts = sys.argv[2:] or ["clouds", "maps"]
    if "clouds" in parts:
        for name in ("panda_spherized.urdf", "panda.urdf"):
            clouds(Path(sys.argv[1]), name)
    if "maps" in parts:
        maps()
