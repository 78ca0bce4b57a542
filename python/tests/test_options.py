import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, SCENES

import wayfield as wf

GOOD = """
import wayfield as wf
import wayfield.ray
import wayfield.ros

planner = wf.Planner("cpu", threads=2)
scene = wf.Scene.load("map.yaml", start=[1, 1], goal=[2, 2], unknown="free")
plan = planner.plan(scene, planner="rrt-connect", time_limit=0.5, smooth=False)
plan.trajectory(period=0.1)
wf.sweep(scene, 3, backend="cpu", start_noise=0.1, seed=2)
"""
BAD = [
    "planner.plan(scene, timelimit=1)",
    "planner.plan(scene, planner='rrt')",
    "planner.replan(scene, plan, time_limit='long')",
    "planner.plan_batch([scene], smoothe=True)",
    "planner.field(scene, 'distances')",
    "plan.trajectory(max_jerks=1)",
    "wf.Planner('tpu')",
    "wf.Scene.load('a.toml', margins=1)",
    "wf.Robot.from_urdf('a.urdf', velocity_scale=0.5)",
    "wf.Robot('r', 'ridgid')",
    "wf.Robot('r', 'point', max_sped=1)",
    "wf.Robot.from_urdf('a.urdf', reverse=True)",
    "wf.Scene(margins=1)",
    "wf.Scene(unknown='open')",
    "wf.Task.clearance(1, stages=2)",
    "wf.Controller(scene, safety_distance=1)",
    "wf.sweep(scene, start_nose=1)",
    "wayfield.ray.sweep(scene, start_nose=1)",
    "wayfield.ros.from_moveit(robot='a.urdf', groups='arm')",
]


def test_the_types_of_the_keywords_follow_the_declarations():
    for name, source in runpy.run_path(ROOT / "python/generate_options.py")["sources"]().items():
        installed = Path(wf.__file__).with_name(name)
        assert installed.read_text(encoding="utf-8") == source, "run python/generate_options.py"


def test_mypy_catches_each_misspelling(tmp_path):
    (tmp_path / "user.py").write_text(GOOD + "\n".join(BAD))
    mypy = [sys.executable, "-m", "mypy", "user.py"]
    report = subprocess.run(mypy, cwd=tmp_path, capture_output=True, text=True, check=False).stdout
    lines = {int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line}
    first = GOOD.count("\n") + 1
    assert lines == set(range(first, first + len(BAD))), report


def test_only_the_console_script_uses_the_command():
    users = [file.name for file in (ROOT / "python/src").glob("*.rs") if "cli::" in file.read_text(encoding="utf-8")]
    assert users == ["lib.rs"]


def test_messages_name_keywords_and_no_flags(planner, room):
    plan = planner.plan(room, tightening=7)
    assert plan.status == "solved" and plan.notes[0].startswith("the option `tightening` does nothing")
    with pytest.raises(ValueError, match="the option `tightening` must be above 0 and below 1"):
        planner.plan(wf.Scene.load(SCENES / "regrasp.toml"), tightening=7)


def test_values_may_come_from_numpy(planner, room):
    plan = planner.plan(room, seed=np.uint64(2**64 - 1), time_limit=np.float32(60), smooth=np.False_, metric=None)
    assert plan.status == "solved" and plan.seed == 2**64 - 1
    endless = []
    endless.append(endless)
    for value in (object(), {}, endless):
        with pytest.raises(TypeError, match="`start`"):
            wf.Scene.load(SCENES / "bar.toml", start=value)
