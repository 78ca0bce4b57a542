#!/usr/bin/env python3
"""Times `wayfield plan` on a Moving AI scenario beside the HCA* of w9-pathfinding.

    pip install w9-pathfinding
    cargo build --release
    python3 benches/hca.py Paris_1_256-random-1.scen --agents 100

Neither side is charged for reading files. HCA* runs on one thread. wayfield's time includes its heuristics and its
continuous proof. Both answers are checked here by the rules of the grid.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

from w9_pathfinding.envs import Grid
from w9_pathfinding.mapf import HCAStar

HERE = Path(__file__).resolve().parent

Cell = tuple[int, int]
Ways = list[list[Cell]]


def read(scenario: Path, agents: int) -> tuple[list[str], list[Cell], list[Cell]]:
    """The map's rows, the starts and the goals."""
    rows = [line.split("\t") for line in scenario.read_text().splitlines()[1 : agents + 1]]
    if len(rows) < agents:
        sys.exit(f"{scenario} has only {len(rows)} agents")
    cells = scenario.with_name(Path(rows[0][1]).name).read_text().splitlines()[4:]
    return cells, [(int(row[4]), int(row[5])) for row in rows], [(int(row[6]), int(row[7])) for row in rows]


def hca(cells: list[str], starts: list[Cell], goals: list[Cell]) -> tuple[float, Ways]:
    grid = Grid([[1 if letter in ".GS" else -1 for letter in row] for row in cells], edge_collision=True)
    began = time.perf_counter()
    ways = HCAStar(grid).mapf(starts, goals, max_length=4 * (len(cells) + len(cells[0])))
    return 1e3 * (time.perf_counter() - began), [[(x, y) for x, y in way] for way in ways]


def wayfield(binary: Path, scenario: Path, agents: int) -> tuple[float, Ways]:
    command = [str(binary), "plan", str(scenario), "--agents", str(agents), "--json"]
    plan = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
    ways = [[(round(x), round(y)) for x, y in path["waypoints"]] for path in plan.get("paths", [])]
    return plan["timing_ms"]["plan"], ways


def verdict(ways: Ways, cells: list[str], starts: list[Cell], goals: list[Cell]) -> str:
    if [way[0] for way in ways] != starts or [way[-1] for way in ways] != goals:
        return "not solved"
    before = starts
    for step in range(1, max(map(len, ways))):
        now = [way[min(step, len(way) - 1)] for way in ways]
        moves = {(old, new) for old, new in zip(before, now) if old != new}
        if any(abs(x - u) + abs(y - v) > 1 or cells[v][u] not in ".GS" for (x, y), (u, v) in moves):
            return f"an illegal move at step {step}"
        if len(set(now)) < len(now) or any((new, old) in moves for old, new in moves):
            return f"a conflict at step {step}"
        before = now
    cost = sum(max((step + 1 for step, cell in enumerate(way) if cell != way[-1]), default=0) for way in ways)
    return f"valid, sum of costs {cost}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--agents", type=int, default=100)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--binary", type=Path, default=HERE.parent / "target/release/wayfield")
    arguments = parser.parse_args()
    problem = read(arguments.scenario, arguments.agents)
    runs = [
        (wayfield(arguments.binary, arguments.scenario, arguments.agents), hca(*problem)) for _ in range(arguments.runs)
    ]
    medians = []
    for name, answers in zip(["wayfield", "HCA*"], zip(*runs)):
        medians.append(statistics.median(milliseconds for milliseconds, _ in answers))
        print(f"{name:9}{medians[-1]:10.1f} ms  {verdict(answers[0][1], *problem)}")
    print(f"HCA* takes {medians[1] / medians[0]:.1f} times as long")


if __name__ == "__main__":
    main()
