"""Converts ROS messages, without importing ROS.

A message is any object with the message's attributes, as rclpy, rospy and rosbags make them, or a dict of the same.
Frames are not looked up: give everything in one frame, or move it with `Shape.at`.
"""

from __future__ import annotations

import json
import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._geometry import OccupancyGrid, pose
from ._results import Path, Plan, Trajectory
from ._robots import Robot
from ._scene import Scene
from ._values import FileName, Floats, instance

__all__ = [
    "from_joint_state",
    "from_moveit",
    "from_occupancy_grid",
    "from_point_cloud",
    "to_joint_trajectory",
    "to_path",
]

#: NumPy's name for each datatype of sensor_msgs/PointField.
_POINT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}


def _get(message: Any, path: str) -> Any:
    for name in path.split("."):
        try:
            message = message[name] if isinstance(message, Mapping) else getattr(message, name)
        except (KeyError, AttributeError):
            raise TypeError(f"`message` has no field `{path}`") from None
    return message


def _array(data: Any, dtype: str) -> Any:
    return np.frombuffer(data, dtype) if isinstance(data, (bytes, bytearray)) else np.asarray(data).astype(dtype)


def from_occupancy_grid(message: Any, *, lethal: int = 100, unknown: str = "blocked") -> OccupancyGrid:
    """A nav_msgs/OccupancyGrid. Cells from `lethal` up are blocked, and lower values are costs in per cent.

    Cells of -1 are `unknown`: "blocked" or "free".
    """
    if unknown not in ("blocked", "free"):
        raise ValueError(f'`unknown` must be "blocked" or "free", not {unknown!r}')
    height, width = _get(message, "info.height"), _get(message, "info.width")
    data = _array(_get(message, "data"), "i1")
    if data.size != height * width:
        raise ValueError(f"`data` has {data.size} cells, and `info` says {width} by {height}")
    if (data < -1).any():
        raise ValueError(f"`data` holds {data.min()}, and a cell is -1 or from 0 to 100")
    cells = data.reshape(height, width)
    position = [_get(message, f"info.origin.position.{axis}") for axis in "xy"]
    turn = [_get(message, f"info.origin.orientation.{axis}") for axis in "xyzw"]
    costs = np.where((cells > 0) & (cells < lethal), np.minimum(cells, 100) / 100, 0)
    return OccupancyGrid(
        cells >= lethal,
        # The message holds a float32, in which 0.05 is 0.0500000007.
        resolution=float(str(np.float32(_get(message, "info.resolution")))),
        origin=pose(position, quaternion=turn if any(turn) else None),
        unknown=cells < 0 if unknown == "blocked" else None,
        costs=costs if costs.any() else None,
        floor_plan=True,
    )


def from_point_cloud(message: Any) -> Floats:
    """The finite points of a sensor_msgs/PointCloud2 as [n, 3], for `Shape.cloud`."""
    fields = {_get(field, "name"): field for field in _get(message, "fields")}
    data = _array(_get(message, "data"), "u1")
    shape = _get(message, "height"), _get(message, "width")
    steps = _get(message, "row_step"), _get(message, "point_step")
    columns = []
    for axis in "xyz":
        if axis not in fields or _get(fields[axis], "datatype") not in _POINT_TYPES:
            raise ValueError(f"`fields` has no number `{axis}`")
        dtype = (">" if _get(message, "is_bigendian") else "<") + _POINT_TYPES[_get(fields[axis], "datatype")]
        if 0 in shape:
            return np.zeros((0, 3))
        if shape[0] > 1 and steps[0] < shape[1] * steps[1]:
            raise ValueError("`row_step` is less than `width` times `point_step`")
        try:
            columns.append(np.ndarray(shape, dtype, data, _get(fields[axis], "offset"), steps).ravel())
        except (TypeError, ValueError):
            raise ValueError(f"`data` has {data.size} bytes, too few for {shape[0]} by {shape[1]} points") from None
    points = np.stack(columns, axis=1).astype(np.float64)
    return points[np.isfinite(points).all(axis=1)]


def from_joint_state(message: Any, joints: Sequence[str], field: str = "position") -> Floats:
    """The "position", "velocity" or "effort" of `joints`, such as `robot.joint_names`, in a sensor_msgs/JointState."""
    names, values = list(_get(message, "name")), _get(message, field)
    if len(values) != len(names):
        raise ValueError(f"`{field}` has {len(values)} values, and `name` has {len(names)}")
    missing = [joint for joint in joints if joint not in names]
    if missing:
        raise ValueError(f"`message` lacks the joints {', '.join(missing)}")
    return np.array([values[names.index(joint)] for joint in joints], np.float64)


def _plain(value: Any, name: str = "") -> Any:
    """A message as JSON would hold it."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, bytes) and name == "operation":
        return value[0]
    if hasattr(value, "__iter__") and not isinstance(value, Mapping):
        return [_plain(item) for item in value]
    if hasattr(value, "get_fields_and_field_types"):
        names = value.get_fields_and_field_types()
    else:
        names = value if isinstance(value, Mapping) else getattr(value, "__slots__", None) or vars(value)
    # A name in capitals is a constant, and an underscore marks what is no field.
    return {key: _plain(_get(value, key), key) for key in names if not key.startswith("_") and not key.isupper()}


def from_moveit(planning_scene: Any = None, request: Any = None, *, robot: FileName, **keywords: Any) -> Scene:
    """The scene of a moveit_msgs/PlanningScene and a MotionPlanRequest, for the URDF `robot`.

    The keywords are those of `Scene.load`, such as `srdf` and `group`. Without a request the robot starts in the planning
    scene's state, which is also its goal until `set_goal`.
    """
    if request is None:
        names = Robot.from_urdf(robot, keywords.get("srdf"), group=keywords.get("group")).joint_names
        values = from_joint_state(_get(planning_scene, "robot_state.joint_state"), names)
        goal = [{"joint_name": name, "position": value} for name, value in zip(names, values)]
        start = {"joint_state": {"name": names, "position": values}, "is_diff": True}
        request = {"start_state": start, "goal_constraints": [{"joint_constraints": goal}]}
    with tempfile.TemporaryDirectory() as folder:

        def written(name: str, message: Any) -> str:
            path = os.path.join(folder, f"{name}.yaml")
            with open(path, "w", encoding="utf-8") as file:
                json.dump(_plain(message), file, ensure_ascii=False, indent=0)
            return path

        world = {} if planning_scene is None else {"world": written("planning_scene", planning_scene)}
        try:
            return Scene.load(written("request", request), robot=robot, **world, **keywords)
        except ValueError as error:
            text = str(error)
            for name in ("planning_scene", "request"):
                text = text.replace(os.path.join(folder, f"{name}.yaml"), f"`{name}`")
            raise ValueError(text) from None


class _Maker:
    """Makes messages as dicts, or as the classes that `types` has for names such as "nav_msgs/msg/Path"."""

    def __init__(self, types: Mapping[str, Any] | None) -> None:
        self.types = types

    def __call__(self, name: str, /, **fields: Any) -> Any:
        if self.types is None:
            return {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in fields.items()}
        kind = self.types[name.replace("/", "/msg/")]
        ros1 = {"seq": 0} if "seq" in getattr(kind, "__annotations__", ()) else {}
        return kind(**fields, **ros1)

    def time(self, kind: str, seconds: float) -> Any:
        whole, part = divmod(round(seconds * 1e9), 10**9)
        return self(f"builtin_interfaces/{kind}", sec=whole, nanosec=part)

    def header(self, frame_id: str, stamp: float) -> Any:
        return self("std_msgs/Header", stamp=self.time("Time", stamp), frame_id=frame_id)


def to_path(
    motion: Plan | Path | Trajectory,
    *,
    frame_id: str = "map",
    stamp: float = 0.0,
    types: Mapping[str, Any] | None = None,
) -> Any:
    """The motion of one mobile robot as a nav_msgs/Path, whose poses are stamped from `stamp` on.

    The message is a dict, which rclpy's `set_message_fields` takes, or with `types=typestore.types` one of rosbags.
    A body that does not turn faces the way that it goes.
    """
    if isinstance(motion, Plan):
        if len(motion.paths) != 1:
            raise ValueError(f"`motion` must have one path, and this plan is {motion.status} with {len(motion.paths)}")
        motion = motion.paths[0]
    points = motion.positions if isinstance(motion, Trajectory) else motion.waypoints
    values = dict(zip(motion.joints, points.T))
    if not {"x", "y"} <= values.keys() <= {"x", "y", "z", "angle", "qx", "qy", "qz", "qw"}:
        raise ValueError(f"`motion` must be that of one mobile robot, and its joints are {', '.join(motion.joints)}")
    zeros = np.zeros(len(points))
    heading = values["angle"] if "angle" in values else _headings(values["x"], values["y"])
    turn = {"x": zeros, "y": zeros, "z": np.sin(heading / 2), "w": np.cos(heading / 2)}
    make = _Maker(types)

    def stamped(at: int) -> Any:
        position = make("geometry_msgs/Point", **{axis: float(values.get(axis, zeros)[at]) for axis in "xyz"})
        parts = {axis: float(values.get(f"q{axis}", turn[axis])[at]) for axis in "xyzw"}
        place = make("geometry_msgs/Pose", position=position, orientation=make("geometry_msgs/Quaternion", **parts))
        return make("geometry_msgs/PoseStamped", header=make.header(frame_id, stamp + motion.times[at]), pose=place)

    return make("nav_msgs/Path", header=make.header(frame_id, stamp), poses=[stamped(at) for at in range(len(points))])


def _headings(x: Floats, y: Floats) -> Floats:
    """At each point, the direction of the next step that goes anywhere, or of the last such."""
    dx, dy = np.diff(x), np.diff(y)
    moves = np.flatnonzero((dx != 0) | (dy != 0))
    if len(moves) == 0:
        return np.zeros(len(x))
    steps = moves[np.minimum(np.searchsorted(moves, np.arange(len(x))), len(moves) - 1)]
    return np.asarray(np.arctan2(dy[steps], dx[steps]))


def to_joint_trajectory(
    trajectory: Trajectory, *, frame_id: str = "", stamp: float = 0.0, types: Mapping[str, Any] | None = None
) -> Any:
    """What `Plan.trajectory` gives as a trajectory_msgs/JointTrajectory: a dict, or one of `types` as for `to_path`."""
    instance(trajectory, "trajectory", Trajectory)
    make = _Maker(types)
    points = [
        make(
            "trajectory_msgs/JointTrajectoryPoint",
            positions=trajectory.positions[at],
            velocities=trajectory.velocities[at],
            accelerations=trajectory.accelerations[at],
            effort=np.zeros(0),
            time_from_start=make.time("Duration", time),
        )
        for at, time in enumerate(trajectory.times)
    ]
    header = make.header(frame_id, stamp)
    return make("trajectory_msgs/JointTrajectory", header=header, joint_names=list(trajectory.joints), points=points)
