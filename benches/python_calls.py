#!/usr/bin/env python3
"""Times the Python package: batched kinematics beside Pinocchio (`pip install pin`), and what a call to `plan` adds.

python_calls.py DATA/robots/panda
"""

import sys
import time
import timeit
from pathlib import Path

import numpy as np
import pinocchio as pin

import wayfield as wf


def kinematics(folder: Path) -> None:
    robot = wf.Robot.from_urdf(folder / "panda.urdf", srdf=folder / "panda.srdf", group="panda_arm")
    model = pin.buildModelFromUrdf(str(folder / "panda.urdf"))
    data, hand = model.createData(), model.getFrameId("panda_hand")
    limits = robot.joint_limits
    q = np.random.default_rng(0).uniform(limits[:, 0], limits[:, 1], (20_000, 7))
    padded = np.pad(q, ((0, 0), (0, model.nq - 7)))
    poses = np.empty((len(q), 4, 4))

    def loop() -> None:
        for at, values in enumerate(padded):
            pin.forwardKinematics(model, data, values)
            poses[at] = pin.updateFramePlacement(model, data, hand).homogeneous

    ours, theirs = (min(timeit.repeat(f, number=1, repeat=9)) for f in (lambda: robot.forward(q, "panda_hand"), loop))
    np.testing.assert_allclose(robot.forward(q, "panda_hand"), poses, atol=1e-9)
    print(f"20,000 poses: {ours * 1e3:.2f} ms, Pinocchio {theirs * 1e3:.2f} ms, ratio {ours / theirs:.3f}")


def overhead() -> None:
    planner = wf.Planner("cpu")
    disc = wf.Robot("disc", "translating", wf.Shape.circle(0.3), start=[1, 1], goal=[9, 1])
    scene = wf.Scene(bounds=[[0, 0], [10, 10]], robots=[disc])
    added = []
    for _ in range(2000):
        began = time.perf_counter()
        plan = planner.plan(scene, time_limit=1)
        seconds = time.perf_counter() - began
        added.append(seconds * 1e6 - 1e3 * (plan.timing_ms["plan"] + plan.timing_ms["setup"]))
    print(f"a call to plan adds a median of {np.median(added):.1f} µs to the plan's own time")


if __name__ == "__main__":
    kinematics(Path(sys.argv[1]))
    overhead()
