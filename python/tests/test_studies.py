import csv
import math
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import SCENES
from scipy.sparse import lil_matrix
from scipy.sparse.csgraph import dijkstra

import wayfield as wf

WALL = """
world.bounds = [[-20, -20], [20, 20]]
obstacle = [{ name = "wall", shape = { box = [30, 10], at = [0, 5.7] } }]
robot = [{ kind = "translating", shape.circle = 0.5, start = [-2, 0], goal = [2, 0] }]
"""


def test_a_disc_beside_a_wall_has_the_risk_of_the_closed_form(tmp_path):
    scene, planner = wf.Scene.from_toml(WALL), wf.Planner()
    plan = planner.plan(scene)
    risk = planner.risk(scene, plan, offset_noise=0.2, samples=20_000, seed=3)
    assert risk.probability == pytest.approx(math.erfc(1 / math.sqrt(2)) / 2, abs=0.01)
    assert risk.interval[0] < risk.probability < risk.interval[1] and risk.hazards[0].against == "wall"
    risk.render(tmp_path / "risk.svg")
    assert (tmp_path / "risk.svg").read_text().count('class="collision"') == len(risk.collisions) == 500
    with pytest.raises(ValueError, match="drift_noise"):
        planner.risk(scene, plan, drift_noise=-1)
    with pytest.raises(ValueError, match="path"):
        planner.risk(wf.Scene.built_in("snake"), plan)


def test_a_matrix_equals_scipys_dijkstra(tmp_path):
    side = 24
    blocked = np.random.default_rng(0).random((side, side)) < 0.3
    rows = "\n".join("".join(".@"[int(cell)] for cell in row) for row in blocked)
    (tmp_path / "a.map").write_text(f"type octile\nheight {side}\nwidth {side}\nmap\n{rows}\n")
    graph = lil_matrix((side * side, side * side))
    for y, x in np.argwhere(~blocked):
        for v, u in [(y, x + 1), (y + 1, x), (y + 1, x + 1), (y + 1, x - 1)]:
            if v < side and 0 <= u < side and not (blocked[v, u] or blocked[y, u] or blocked[v, x]):
                graph[y * side + x, v * side + u] = math.hypot(v - y, u - x)
    cells = np.arange(0, side * side, 11)
    expected = dijkstra(graph.tocsr(), directed=False, indices=cells)[:, cells]
    scene = wf.Scene.load(tmp_path / "a.map")
    found = wf.Planner().cost_matrix(scene, np.column_stack([cells % side, cells // side]))
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    assert np.isinf(found).any() and np.isfinite(found).mean() > 0.2
    with pytest.raises(ValueError, match="place 2"):
        wf.Planner().cost_matrix(scene, [[1, 1], [99, 1]])


def test_a_study_goes_into_a_table_and_into_ompls_database(tmp_path):
    vary = {"planner": ["brownian", "rrt-connect"], "max_evaluations": [10, 10**7]}
    results = wf.study(SCENES / "snake.toml", 3, vary=vary, start_noise=0.001, out=tmp_path / "runs.jsonl")
    rows = list(results)
    assert len(results) == 12 and wf.SweepResults.read(tmp_path / "runs.jsonl").summary() == results.summary()
    assert len(results.figures()["differences"]) == 4 and "less planner=brownian" in results.summary()
    results.save_csv(tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open() as file:
        table = {int(row["run"]): int(row["evaluations"]) for row in csv.DictReader(file)}
    assert table == {row["run"]: row["evaluations"] for row in rows}

    pytest.importorskip("ompl")
    results.save_ompl_log(tmp_path / "runs.log")
    loader = Path(sys.executable).with_name("ompl_benchmark_statistics")
    subprocess.run([loader, "runs.log", "-d", "runs.db"], cwd=tmp_path, check=True)
    query = (
        "SELECT name, solved, solution_length FROM runs JOIN plannerConfigs p ON p.id = plannerid ORDER BY run_number"
    )
    loaded = sqlite3.connect(tmp_path / "runs.db").execute(query).fetchall()
    assert loaded == [(f"wayfield {row['case']}", row["status"] == "solved", row["length"]) for row in rows]
    assert {row["status"] for row in rows} == {"solved", "gave_up"}
