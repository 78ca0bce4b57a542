"""Threads, signals, pickles, stubs and the manual."""

import inspect
import multiprocessing
import pickle
import re
import shutil
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from conftest import REACH, ROOT, SCENES

import wayfield as wf

#: Searches for an hour, since a random planner cannot tell that the goal is walled off.
ENDLESS = """
import signal, threading, wayfield as wf
# A shell has its background jobs ignore Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
wall = wf.Obstacle("wall", wf.Shape.rectangle(1, 10).at([5, 5]))
bar = wf.Robot("bar", "rigid", wf.Shape.rectangle(1, 0.1), start=[1, 1, 0], goal=[9, 1, 0])
scene, planner = wf.Scene(bounds=[[0, 0], [10, 10]], obstacles=[wall], robots=[bar]), wf.Planner("cpu")
threading.Timer(0.5, print, ["another thread runs"], {"flush": True}).start()
try:
    planner.plan(scene, planner="rrt-connect", time_limit=3600)
except KeyboardInterrupt:
    scene.remove_obstacle("wall")
    print("interrupted, then", planner.plan(scene).status)
"""


def test_a_query_lets_other_threads_run_and_ctrl_c_ends_it():
    with subprocess.Popen([sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE, text=True) as child:
        watchdog = threading.Timer(120, child.kill)
        watchdog.daemon = True
        watchdog.start()
        assert child.stdout.readline() == "another thread runs\n"
        child.send_signal(signal.SIGINT)
        assert child.stdout.read() == "interrupted, then solved\n"


def length(scene):
    return wf.Planner("cpu").plan(scene).length


def test_an_edited_scene_travels_to_a_forked_process(room):
    room.insert_obstacle(wf.Obstacle("crate", wf.Shape.circle(0.8).at([5, 6.5])))
    room.remove_obstacle("wall")
    room.set_goal([9, 9])
    here = length(room)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(length, [room]).get(120) == here


def test_pickles_outlive_their_files(planner, tmp_path):
    for name in ("shelf.toml", "arm6.urdf", "arm6.srdf"):
        shutil.copy(SCENES / name, tmp_path)
    scene, robot = wf.Scene.load(tmp_path / "shelf.toml"), wf.Robot.from_urdf(tmp_path / "arm6.urdf")
    plan = planner.plan(scene, time_limit=120)
    stored = pickle.dumps((scene, robot, plan))
    shutil.rmtree(tmp_path)
    scene_again, robot_again, plan_again = pickle.loads(stored)
    assert plan_again.to_json() == plan.to_json() and plan_again.check(scene_again)
    assert scene_again.clearance(REACH) == scene.clearance(REACH)
    assert np.array_equal(robot_again.forward(REACH, "hand"), robot.forward(REACH, "hand"))


def test_the_stubs_match_the_module(tmp_path):
    test = subprocess.run([sys.executable, "-m", "mypy.stubtest", "wayfield._native"], cwd=tmp_path, check=False)
    assert test.returncode == 0


def test_everything_public_has_a_docstring():
    things = [getattr(wf, name) for name in wf.__all__]
    members = [getattr(thing, name, None) for thing in things for name in vars(thing) if not name.startswith("_")]
    assert [thing for thing in things + list(filter(inspect.isfunction, members)) if not thing.__doc__] == []


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual_runs(page, tmp_path, data):
    (tmp_path / "scenes").symlink_to(SCENES)
    for file in (data / "robots/panda").iterdir():
        (tmp_path / file.name).symlink_to(file)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    # Joining a cluster is left to test_sweeps.py.
    script = "\n".join(block for block in blocks if "ray.init" not in block)
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False).returncode == 0


def test_the_guides_cycle_runs(tmp_path):
    (tmp_path / "scenes").symlink_to(SCENES)
    guide = (ROOT / "docs/guide.md").read_text()
    (tmp_path / "cell.toml").write_text(re.search(r"cell.toml <<'END'\n(.*?)\nEND", guide, re.DOTALL)[1])
    subprocess.run(
        [sys.executable, "-c", re.search(r"whole cycle.*?```python\n(.*?)```", guide, re.DOTALL)[1]],
        cwd=tmp_path,
        check=True,
    )
    assert sorted(file.name for file in tmp_path.glob("*.yaml")) == [
        "pick.goal.yaml",
        "place.goal.yaml",
        "return.goal.yaml",
    ]


def test_unions_nest_to_any_depth_and_one_of_too_many_parts_is_refused():
    def scene(shape):
        disc = wf.Robot("disc", "translating", wf.Shape.circle(0.2), start=[1, 1], goal=[9, 9])
        return wf.Scene(bounds=[[0, 0], [10, 10]], obstacles=[wf.Obstacle("parts", shape.at([5, 5]))], robots=[disc])

    nested = doubled = wf.Shape.circle(0.1)
    for number in range(1, 30_001):
        nested = wf.Shape.union(nested, wf.Shape.circle(0.1).at([number * 1e-4, 0]))
    assert scene(nested).clearance([8, 6]) == pytest.approx(0.7)
    for _ in range(60):
        doubled = wf.Shape.union(doubled, doubled)
    with pytest.raises(ValueError, match="over 1000000 parts"):
        scene(doubled)


def test_a_plan_from_elsewhere_is_unproven():
    assert wf.Plan.from_paths([wf.Path("disc", [0, 1], [[1, 1], [2, 1]])]).status == "unproven"
