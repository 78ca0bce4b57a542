#!/usr/bin/env python3
"""Times `wayfield bench` beside OMPL's RRT-Connect and simplifier, with Pinocchio and Coal as its checker.

    pip install numpy pyyaml ompl pin
    cargo build --release
    python3 benches/ompl_arm.py mbm/panda --robot panda.urdf --srdf panda.srdf --limit 10

The two take turns, a scenario at a time, and neither is charged for reading files. OMPL samples its edges and
calls its checker through Python, on one thread. wayfield's time includes its continuous proof.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio as pin
import yaml
from numpy.typing import NDArray
from ompl import base, geometric, util

HERE = Path(__file__).resolve().parent


@dataclass
class Answer:
    """A solved problem: milliseconds to search and in all, and the length in joint space."""

    search: float
    total: float
    length: float


def read_yaml(path: Path) -> Any:
    return yaml.load(path.read_text(), Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def placement(pose: dict[str, list[float]] | None) -> Any:
    if pose is None:
        return pin.SE3.Identity()
    rotation = pin.Quaternion(np.array(pose["orientation"], dtype=float)).normalized()
    return pin.SE3(rotation.matrix(), np.array(pose["position"], dtype=float))


def primitive(kind: str, sizes: list[float]) -> Any:
    if kind == "cylinder":
        return coal.Cylinder(sizes[1], sizes[0])
    return {"box": coal.Box, "sphere": coal.Sphere}[kind](*sizes)


class Arm:
    """A robot whose joints all have limits, and the pairs of its shapes that must stay apart."""

    def __init__(self, urdf: Path, srdf: Path | None, ignore: list[str]) -> None:
        self.model = pin.buildModelFromUrdf(str(urdf))
        if self.model.nq != self.model.njoints - 1:
            sys.exit(f"{urdf}: only revolute and prismatic joints are supported")
        folders = [str(folder) for folder in urdf.resolve().parents]
        self.shapes = pin.buildGeomFromUrdf(self.model, str(urdf), pin.COLLISION, package_dirs=folders)
        self.shapes.addAllCollisionPairs()
        if srdf:
            pin.removeCollisionPairs(self.model, self.shapes, str(srdf))
        self.links = [self.model.frames[shape.parentFrame].name for shape in self.shapes.geometryObjects]
        self.ignored = {frozenset(pair.split(",")) for pair in ignore}

    def among(self, scene: dict[str, Any]) -> Any:
        """The robot's shapes and a MoveIt scene's, less the pairs that either allows to touch."""
        matrix = scene.get("allowed_collision_matrix", {})
        entries = matrix.get("entry_names", [])
        rows = zip(entries, matrix.get("entry_values", []))
        allowed = self.ignored | {frozenset((a, b)) for a, row in rows for b, free in zip(entries, row) if free}

        shapes, names = self.shapes.copy(), list(self.links)
        pairs = [(pair.first, pair.second) for pair in shapes.collisionPairs]
        for item in scene["world"]["collision_objects"]:
            for shape, pose in zip(item["primitives"], item["primitive_poses"]):
                where = placement(item.get("pose")) * placement(pose)
                body = pin.GeometryObject(item["id"], 0, where, primitive(shape["type"], shape["dimensions"]))
                pairs += [(link, len(names)) for link in range(len(self.links))]
                shapes.addGeometryObject(body)
                names.append(item["id"])
        shapes.removeAllCollisionPairs()
        for first, second in pairs:
            if frozenset((names[first], names[second])) not in allowed:
                shapes.addCollisionPair(pin.CollisionPair(first, second))
        return shapes

    def ends(self, request: dict[str, Any]) -> list[NDArray[np.float64]]:
        state = request["start_state"]["joint_state"]
        start = dict(zip(state["name"], state["position"]))
        goal = start | {c["joint_name"]: c["position"] for c in request["goal_constraints"][0]["joint_constraints"]}
        return [np.array([end[name] for name in list(self.model.names)[1:]], dtype=float) for end in (start, goal)]


def solve(arm: Arm, request: Path, seconds: float, step: float) -> Answer | None:
    model, count = arm.model, arm.model.nq
    shapes = arm.among(read_yaml(request.with_name(request.name.replace("request", "scene", 1))))
    data, placed = model.createData(), pin.GeometryData(shapes)

    def is_free(state: Any) -> bool:
        return not pin.computeCollisions(model, data, shapes, placed, np.array(state[0:count]), True)

    space, bounds = base.RealVectorStateSpace(count), base.RealVectorBounds(count)
    for joint in range(count):
        bounds.setLow(joint, float(model.lowerPositionLimit[joint]))
        bounds.setHigh(joint, float(model.upperPositionLimit[joint]))
    space.setBounds(bounds)
    setup = geometric.SimpleSetup(space)
    setup.setStateValidityChecker(is_free)
    setup.getSpaceInformation().setStateValidityCheckingResolution(step / space.getMaximumExtent())
    states = [space.allocState(), space.allocState()]
    for state, end in zip(states, arm.ends(read_yaml(request))):
        state[0:count] = end.tolist()
    setup.setStartAndGoalStates(*states)
    setup.setPlanner(geometric.RRTConnect(setup.getSpaceInformation()))
    setup.setup()

    began = time.perf_counter()
    setup.solve(seconds)
    found = time.perf_counter()
    if not setup.haveExactSolutionPath():
        return None
    setup.simplifySolution()
    return Answer(1e3 * (found - began), 1e3 * (time.perf_counter() - began), setup.getSolutionPath().length())


def wayfield(scenario: Path, arguments: argparse.Namespace) -> list[dict[str, Any]]:
    """The rows of `wayfield bench` for the problems with valid ends."""
    command = [arguments.binary, "bench", scenario, "--json", "--robot", arguments.robot, "--limit", arguments.limit]
    command += ["--time-limit", arguments.time_limit, "--backend", arguments.backend]
    command += ["--srdf", arguments.srdf] if arguments.srdf else []
    command += [f"--ignore={pair}" for pair in arguments.ignore]
    run = subprocess.run([str(word) for word in command], capture_output=True, text=True, check=False)
    if run.returncode not in (0, 1):
        sys.exit(run.stderr)
    return [row for row in json.loads(run.stdout)["rows"] if not row["status"].startswith("invalid")]


def report(name: str, pairs: list[tuple[Answer | None, Answer | None]]) -> None:
    """Prints how many problems each solved, and the medians over those that both did."""
    both = [(ours, theirs) for ours, theirs in pairs if ours and theirs]
    line, totals = f"{name:<22}{len(pairs):>6}", []
    for side in (0, 1):
        search, total, length = (
            statistics.median([getattr(pair[side], key) for pair in both] or [float("nan")])
            for key in ("search", "total", "length")
        )
        line += f" |{sum(pair[side] is not None for pair in pairs):>7}{search:>9.2f}{total:>9.2f}{length:>8.2f}"
        totals.append(total)
    print(f"{line} |{totals[1] / totals[0]:>7.1f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="a robot's MotionBenchMaker folder, or one scenario")
    parser.add_argument("--robot", type=Path, required=True)
    parser.add_argument("--srdf", type=Path)
    parser.add_argument("--ignore", action="append", default=[], metavar="LINK,LINK")
    parser.add_argument("--limit", type=int, default=10, help="problems a scenario")
    parser.add_argument("--time-limit", type=float, default=10.0, help="seconds a problem")
    parser.add_argument("--step", type=float, default=1 / 32, help="radians between OMPL's samples along an edge")
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--binary", default=str(HERE.parent / "target/release/wayfield"))
    arguments = parser.parse_args()

    scenarios = sorted({request.parent for request in arguments.folder.rglob("request*.yaml")})
    if not scenarios:
        sys.exit(f"{arguments.folder}: no request*.yaml was found")
    util.setLogLevel(util.LOG_ERROR)
    arm = Arm(arguments.robot, arguments.srdf, arguments.ignore)
    columns = f" |{'solved':>7}{'search':>9}{'total':>9}{'length':>8}"
    print(f"{'medians, ms and rad':<28} | {'wayfield':<32} | {'OMPL':<32} |")
    print(f"{'':<22}{'valid':>6}{columns}{columns} |{'ratio':>7}")
    everything = []
    for scenario in scenarios:
        pairs = []
        for row in wayfield(scenario, arguments):
            timing = row["timing_ms"]
            ours = Answer(timing["search"], timing["plan"], row["length"]) if row["verified"] else None
            pairs.append((ours, solve(arm, scenario / row["name"], arguments.time_limit, arguments.step)))
        report(scenario.name, pairs)
        everything += pairs
    report("all", everything)


if __name__ == "__main__":
    main()
