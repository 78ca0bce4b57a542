"""A motion planner for any GPU or none, with every path proven clear.

    import wayfield as wf

    plan = wf.Planner().plan(wf.Scene.built_in("piano"))
    print(plan.status, plan.paths[0].waypoints)

Units are metres, radians and seconds. `wayfield.ros` converts ROS messages, and `wayfield.ray` spreads a sweep over a
cluster.
"""

from ._controller import Command, Constraint, Controller
from ._geometry import Obstacle, Shape, pose
from ._kinematics import Kinematics
from ._maps import OccupancyGrid
from ._options import (
    ControllerOptions,
    HardwareOptions,
    LoadOptions,
    MatrixOptions,
    RiskOptions,
    SearchOptions,
    SweepOptions,
    TrajectoryOptions,
)
from ._planner import Device, Planner, devices
from ._results import Fault, Field, Path, Plan, Trajectory, Verdict
from ._risk import Collision, Hazard, Risk
from ._robots import Attached, Link, Robot, Target
from ._scene import Pair, Scene
from ._sweep_results import SweepResults
from ._sweeps import study, sweep
from ._tasks import Anchor, GraspContact, Object, Task

__all__ = [
    "Anchor",
    "Attached",
    "Collision",
    "Command",
    "Constraint",
    "Controller",
    "ControllerOptions",
    "Device",
    "Fault",
    "Field",
    "GraspContact",
    "HardwareOptions",
    "Hazard",
    "Kinematics",
    "Link",
    "LoadOptions",
    "MatrixOptions",
    "Object",
    "Obstacle",
    "OccupancyGrid",
    "Pair",
    "Path",
    "Plan",
    "Planner",
    "Risk",
    "RiskOptions",
    "Robot",
    "Scene",
    "SearchOptions",
    "Shape",
    "SweepOptions",
    "SweepResults",
    "Target",
    "Task",
    "Trajectory",
    "TrajectoryOptions",
    "Verdict",
    "devices",
    "pose",
    "study",
    "sweep",
]
