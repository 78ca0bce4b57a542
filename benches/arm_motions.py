#!/usr/bin/env python3
"""Measures the Panda's motions on MotionBenchMaker: durations beside TOPP-RA (`pip install toppra`), and clearance.

arm_motions.py DATA
"""

import sys
from pathlib import Path

import numpy as np
import toppra

import wayfield as wf

ACCELERATION, JERK, CLEARANCE = 15.0, 500.0, 0.02


def quickest(points: np.ndarray, speeds: np.ndarray) -> float:
    """TOPP-RA's time along a spline through `points`, with no limit on jerk."""
    along = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    kept = np.r_[True, np.diff(along) > 1e-4]
    limits = [
        toppra.constraint.JointVelocityConstraint(speeds),
        toppra.constraint.JointAccelerationConstraint(np.full(len(speeds), ACCELERATION)),
    ]
    path = toppra.SplineInterpolator(along[kept], points[kept])
    return float(
        toppra.algorithm.TOPPRA(limits, path, gridpoints=np.linspace(0, path.duration, 500))
        .compute_trajectory()
        .duration
    )


def share_kept(scene: wf.Scene, path: wf.Path) -> float:
    """The share of the length that keeps the clearance, between the first and the last place that does."""
    along = np.r_[0, np.linalg.norm(np.diff(path.waypoints, axis=0), axis=1).cumsum()]
    samples = np.stack([np.interp(np.linspace(0, along[-1], 400), along, joint) for joint in path.waypoints.T], axis=1)
    keeps = np.trim_zeros(scene.clearance(samples) >= CLEARANCE)
    return float(keeps.mean()) if len(keeps) else 0.0


def main(data: Path) -> None:
    planner = wf.Planner("cpu")
    urdf, srdf = data / "robots/panda/panda_spherized.urdf", data / "robots/panda/panda.srdf"
    ratios, shares = [], []
    for request in sorted(data.glob("mbm/panda/*/request000?.yaml")):
        world = request.with_name(request.name.replace("request", "scene"))
        scene, roomy = (wf.Scene.load(request, world=world, clearance=own, robot=urdf, srdf=srdf) for own in (0, CLEARANCE))
        plan = planner.plan(scene)
        if plan.status == "solved":
            motion = plan.trajectory(max_acceleration=ACCELERATION, max_jerk=JERK)
            ratios.append(motion.times[-1] / quickest(motion.positions, scene.kinematics().velocity_limits))
            shares.append(share_kept(roomy, planner.plan(roomy).paths[0]))
    print(f"{len(ratios)} problems. Time over TOPP-RA's: median {np.median(ratios):.3f}, worst {max(ratios):.3f}")
    print(f"Mean share of the length that keeps {CLEARANCE} m: {np.mean(shares):.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
