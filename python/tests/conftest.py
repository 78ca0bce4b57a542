import os
import subprocess
import sys
from pathlib import Path

import pytest

import wayfield as wf

ROOT = Path(__file__).parents[2]
SCENES = ROOT / "scenes"
REACH = [-0.3, 0.75, 1.55, 0, -0.73, 0]


def command(*words, **keywords):
    """Runs the `wayfield` that the wheel installed."""
    program = Path(sys.executable).with_name("wayfield")
    return subprocess.run([program, *map(str, words)], capture_output=True, text=True, check=False, **keywords)


@pytest.fixture(scope="session")
def planner():
    return wf.Planner(backend="cpu")


@pytest.fixture
def arm():
    return wf.Robot.from_urdf(SCENES / "arm6.urdf", srdf=SCENES / "arm6.srdf", group="arm")


@pytest.fixture
def room():
    """A disc that must go round a wall."""
    wall = wf.Obstacle("wall", wf.Shape.rectangle(1, 6).at([5, 3]))
    disc = wf.Robot("disc", "translating", wf.Shape.circle(0.3), start=[1, 1], goal=[9, 1])
    return wf.Scene(bounds=[[0, 0], [10, 10]], obstacles=[wall], robots=[disc])


@pytest.fixture
def data():
    folder = Path(os.environ.get("WAYFIELD_DATA", ROOT / "data"))
    if not folder.is_dir():
        pytest.skip("WAYFIELD_DATA names no folder of public data")
    return folder
