#!/usr/bin/env python3
"""Times `wayfield bench` on cars beside OMPL's RRT-Connect and simplifier in its Reeds-Shepp space.

    pip install numpy pillow pyyaml ompl shapely
    cargo build --release
    python3 benches/ompl_car.py tpcap data/tpcap
    python3 benches/ompl_car.py map 100by100_20.yaml --car 0.4 --queries 20
    python3 benches/ompl_car.py curves tests/data/ompl_curves.csv

Neither side is charged for reading files. OMPL samples its edges and calls its checker through Python, on one thread,
and knows no penalties. wayfield's time includes its continuous proof. `curves` writes OMPL's lengths for the tests.
"""

import argparse
import json
import math
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import yaml
from ompl import base, geometric, util
from PIL import Image

HERE = Path(__file__).resolve().parent

# TPCAP's vehicle, about the centre of its rear axle, and the room around a case's two poses.
CORNERS = [(-0.929, -0.971), (3.76, -0.971), (3.76, 0.971), (-0.929, 0.971)]
TURNING_RADIUS = 2.8 / math.tan(0.75)
BORDER = 8.0


@dataclass
class World:
    """A box from (0, 0) to `size`, whose low corner is at `origin` in the file's coordinates."""

    origin: tuple[float, float]
    size: tuple[float, float]
    turning_radius: float
    is_free: Callable[[float, float, float], bool]


@dataclass
class Answer:
    milliseconds: float
    length: float


def parking_case(path: Path) -> World:
    values = [float(word) for word in path.read_text().replace(",", " ").replace(";", " ").split()]
    ends, count = np.array([values[0:2], values[3:5]]), int(values[6])
    low, size = ends.min(axis=0) - BORDER, np.ptp(ends, axis=0) + 2 * BORDER
    vertices = np.array(values[7 + count :]).reshape(-1, 2) - low
    outlines = np.split(vertices, np.cumsum(values[7 : 7 + count]).astype(int))[:-1]
    free = shapely.box(0, 0, *size).difference(shapely.union_all([shapely.Polygon(ring) for ring in outlines]))
    shapely.prepare(free)

    def is_free(x: float, y: float, angle: float) -> bool:
        sin, cos = math.sin(angle), math.cos(angle)
        return bool(free.covers(shapely.polygons([(x + u * cos - v * sin, y + u * sin + v * cos) for u, v in CORNERS])))

    return World((low[0], low[1]), (size[0], size[1]), TURNING_RADIUS, is_free)


def ros_map(path: Path, turning_radius: float, radius: float) -> World:
    about = yaml.safe_load(path.read_text())
    if about["origin"][2] != 0:
        sys.exit(f"{path}: a turned map is not supported")
    shade = np.asarray(Image.open(path.parent / about["image"]).convert("L"))[::-1] / 255
    blocked = (shade if about["negate"] else 1 - shade) >= about["free_thresh"]
    cell, (height, width) = about["resolution"], blocked.shape

    def is_free(x: float, y: float, _angle: float) -> bool:
        x, y, reach = x / cell, y / cell, radius / cell
        if not (reach <= x <= width - reach and reach <= y <= height - reach):
            return False
        left, bottom = int(x - reach), int(y - reach)
        near = blocked[bottom : int(y + reach) + 1, left : int(x + reach) + 1]
        if not near.any():
            return True
        rows, columns = np.nonzero(near)
        across, up = np.abs(columns + left + 0.5 - x) - 0.5, np.abs(rows + bottom + 0.5 - y) - 0.5
        return bool(np.hypot(across.clip(0), up.clip(0)).min() >= reach)

    return World((about["origin"][0], about["origin"][1]), (width * cell, height * cell), turning_radius, is_free)


def state_of(space: Any, pose: Sequence[float], origin: Sequence[float] = (0, 0)) -> Any:
    state = space.allocState()
    state.setXY(pose[0] - origin[0], pose[1] - origin[1])
    state.setYaw((pose[2] + math.pi) % math.tau - math.pi if abs(pose[2]) >= math.pi else pose[2])
    return state


def solve(world: World, ends: list[list[float]], seconds: float, step: float) -> Answer | None:
    space, bounds = base.ReedsSheppStateSpace(world.turning_radius), base.RealVectorBounds(2)
    bounds.setLow(0.0)
    for axis in (0, 1):
        bounds.setHigh(axis, float(world.size[axis]))
    space.setBounds(bounds)
    setup = geometric.SimpleSetup(space)
    setup.setStateValidityChecker(lambda state: world.is_free(state.getX(), state.getY(), state.getYaw()))
    setup.getSpaceInformation().setStateValidityCheckingResolution(step / space.getMaximumExtent())
    states = [state_of(space, end, world.origin) for end in ends]
    setup.setStartAndGoalStates(*states)
    setup.setPlanner(geometric.RRTConnect(setup.getSpaceInformation()))
    setup.setup()

    began = time.perf_counter()
    setup.solve(seconds)
    if not setup.haveExactSolutionPath():
        return None
    setup.simplifySolution()
    return Answer(1e3 * (time.perf_counter() - began), setup.getSolutionPath().length())


def wayfield(arguments: argparse.Namespace) -> list[dict[str, Any]]:
    """The rows of `wayfield bench` for the problems with valid ends."""
    command = [arguments.binary, "bench", arguments.path, "--json"]
    command += ["--time-limit", arguments.time_limit, "--backend", arguments.backend]
    if arguments.mode == "map":
        command += [f"--{flag}={getattr(arguments, flag)}" for flag in ("car", "radius", "distance")]
    command += ["--queries" if arguments.mode == "map" else "--limit", arguments.queries]
    run = subprocess.run([str(word) for word in command], capture_output=True, text=True, check=False)
    if run.returncode not in (0, 1):
        sys.exit(run.stderr)
    return [row for row in json.loads(run.stdout)["rows"] if not row["status"].startswith("invalid")]


def report(name: str, pairs: list[tuple[Answer | None, Answer | None]]) -> None:
    """Prints how many problems each solved, and the medians over those that both did, or else over its own."""
    both = [pair for pair in pairs if all(pair)]
    line = f"{name:<16}"
    for side in (0, 1):
        answers = [answer for pair in both or pairs if (answer := pair[side])] or [Answer(math.nan, math.nan)]
        line += f" |{sum(pair[side] is not None for pair in pairs):>7}"
        line += f"{statistics.median(answer.milliseconds for answer in answers):>10.1f}"
        line += f"{statistics.median(answer.length for answer in answers):>9.2f}"
    print(line, flush=True)


def compare(arguments: argparse.Namespace) -> None:
    shared = ros_map(arguments.path, arguments.car, arguments.radius) if arguments.mode == "map" else None
    columns = f" |{'solved':>7}{'ms':>10}{'metres':>9}"
    print(f"{'':<16} | {'wayfield':<25} | OMPL\n{'':<16}{columns}{columns}")
    pairs = []
    for row in wayfield(arguments):
        world = shared or parking_case(arguments.path / row["name"] if arguments.path.is_dir() else arguments.path)
        ours = Answer(row["timing_ms"]["plan"], row["length"]) if row["verified"] else None
        pairs.append((ours, solve(world, row["ends"], arguments.time_limit, arguments.step)))
        report(row["name"], pairs[-1:])
    report(f"median of {len(pairs)}", pairs)


def pose_pair(dice: random.Random, index: int) -> list[float]:
    """Two poses. One pair in five is degenerate: on one line, on one circle, at one place or with one heading."""
    x, y = (round(dice.uniform(-5, 5), 4) for _ in range(2))
    first, last, bearing = (round(dice.uniform(-3.14, 3.14), 4) for _ in range(3))
    away = round(dice.uniform(0, dice.choice([0.3, 2, 5, 30])), 4)
    if index % 5:
        return [x, y, first, round(x + away * math.cos(bearing), 4), round(y + away * math.sin(bearing), 4), last]
    goals = [
        [away, 0, 0],
        [-away, 0, 0],
        [0, away, 0],
        [0, 0, last],
        [away, 0, math.pi],
        [math.sin(last), 1 - math.cos(last), last],
        [math.sin(last), math.cos(last) - 1, -last],
        [x, y, 0],
    ]
    return [0, 0, 0, *goals[index // 5 % len(goals)]] if index else [x, y, first] * 2


def write_curves(path: Path) -> None:
    dice, spaces = random.Random(1), [base.ReedsSheppStateSpace(1.0), base.DubinsStateSpace(1.0)]
    lines = ["x0,y0,a0,x1,y1,a1,reeds_shepp,dubins"]
    for index in range(500):
        poses = pose_pair(dice, index)
        lengths = [space.distance(state_of(space, poses[:3]), state_of(space, poses[3:])) for space in spaces]
        lines.append(",".join([repr(value) for value in poses] + [f"{length:.10f}" for length in lengths]))
    path.write_text("\n".join(lines) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", choices=["tpcap", "map", "curves"])
    parser.add_argument("path", type=Path, help="a TPCAP case or folder, a ROS map, or the file to write")
    parser.add_argument("--queries", type=int, default=20, help="how many cases or queries")
    parser.add_argument("--car", type=float, default=0.4, help="the turning radius on a map")
    parser.add_argument("--radius", type=float, default=0.2, help="the car's own radius on a map")
    parser.add_argument("--distance", type=float, default=50.0, help="metres from start to goal on a map")
    parser.add_argument("--time-limit", type=float, default=10.0, help="seconds a problem")
    parser.add_argument("--step", type=float, default=0.1, help="metres between OMPL's samples along an edge")
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--binary", default=str(HERE.parent / "target/release/wayfield"))
    arguments = parser.parse_args()

    util.setLogLevel(util.LOG_ERROR)
    if arguments.mode == "curves":
        write_curves(arguments.path)
    else:
        compare(arguments)


if __name__ == "__main__":
    main()
