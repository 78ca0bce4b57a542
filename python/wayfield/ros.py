"""Converts ROS messages, without importing ROS.

A message is any object with the message's attributes, as rclpy, rospy and rosbags make them, or a dict of the same.
A scene keeps the frame of its map or its planning scene, and refuses data in another. Frames are not looked up: a
`transform` is a geometry_msgs/TransformStamped, as tf2's `lookup_transform(scene.frame, frame_of_the_data, time)` gives
it, or a bare Transform or 4×4 matrix that is the pose of the data's frame in the scene.
"""

from __future__ import annotations

import json
import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._frames import FramedPoints, frame_name
from ._geometry import as_pose, pose
from ._maps import OccupancyGrid, from_message
from ._options import LoadOptions
from ._poses import DEFAULT_SPACING, MAX_SPACING, Poses
from ._results import Path, Plan, Trajectory
from ._robots import Robot
from ._scene import Scene
from ._values import Floats, instance, numbers

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = [
    "from_costmap",
    "from_joint_state",
    "from_moveit",
    "from_occupancy_grid",
    "from_point_cloud",
    "to_joint_trajectory",
    "to_path",
]

#: NumPy's name for each datatype of sensor_msgs/PointField.
_POINT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
#: Map files are occupied from 65 % by default, and a nav_msgs/OccupancyGrid's values go up to 100.
_OCCUPIED_FROM, _LETHAL = 65, 100
#: The frame in which ROS's map server publishes a map by default.
_MAP_FRAME = "map"


def _get(message: Any, path: str) -> Any:
    for name in path.split("."):
        try:
            message = message[name] if isinstance(message, Mapping) else getattr(message, name)
        except (KeyError, AttributeError):
            raise TypeError(f"`message` has no field `{path}`") from None
    return message


def _has(message: Any, name: str) -> bool:
    return name in message if isinstance(message, Mapping) else hasattr(message, name)


def _bytes(data: Any) -> NDArray[np.uint8]:
    """A message's `data` as unsigned bytes. Data that is in bytes already, signed or not, is not copied."""
    if isinstance(data, (bytes, bytearray)):
        return np.frombuffer(data, np.uint8)
    values = np.asarray(data)
    if values.dtype.itemsize > 1:
        values = numbers(values, "data")
        is_byte = (values >= -128) & (values <= 255) & (values == np.floor(values))
        if not is_byte.all():
            raise ValueError(f"`data` holds {values[~is_byte][0]}, which is no byte")
        values = values.astype(np.int16).astype(np.uint8)
    elif values.dtype.kind == "b":
        raise ValueError("`data` holds truth values, and no bytes")
    return np.ascontiguousarray(numbers(values, "data")).view(np.uint8)


def _frame(message: Any) -> str | None:
    """The frame that a message's header names. A dict may leave the header out."""
    if not _has(message, "header") or not _has(_get(message, "header"), "frame_id"):
        return None
    return frame_name(_get(message, "header.frame_id"), "header.frame_id")


def _matrix(position: Any, orientation: Any) -> Floats:
    """The 4×4 pose of a message's point and quaternion. A quaternion that was left at zero is no turn."""
    turn = [_get(orientation, axis) for axis in "xyzw"]
    return pose([_get(position, axis) for axis in "xyz"], quaternion=turn if any(turn) else None)


def _transform(transform: Any, frame: str | None) -> tuple[Floats, str | None]:
    """The 4×4 matrix by which `transform` moves data in `frame`, and the frame of the result if that is known."""
    if transform is None:
        return np.eye(4), frame
    if _has(transform, "child_frame_id"):
        source = frame_name(_get(transform, "child_frame_id"), "child_frame_id")
        if frame is not None and source != frame:
            raise ValueError(f"`transform` has the `child_frame_id` `{source or ''}`, and the data is in `{frame}`")
        return _transform(_get(transform, "transform"), None)[0], _frame(transform)
    if _has(transform, "translation"):
        return _matrix(_get(transform, "translation"), _get(transform, "rotation")), None
    matrix = as_pose(transform, "transform")
    turn = matrix[:3, :3]
    is_rotation = np.allclose(turn.T @ turn, np.eye(3), atol=1e-6) and np.linalg.det(turn) > 0
    if not (is_rotation and np.isfinite(matrix).all() and matrix[3].tolist() == [0, 0, 0, 1]):
        raise ValueError("`transform` must hold a rotation and a translation, above the row 0, 0, 0, 1")
    return matrix, None


def _grid(message: Any, is_raw: bool, lethal: int | None, unknown: str, transform: Any) -> OccupancyGrid:
    """The map of a nav2_msgs/Costmap if it `is_raw`, and else of a nav_msgs/OccupancyGrid. A costmap has no `lethal`."""
    part, *sides = ("metadata", "size_y", "size_x") if is_raw else ("info", "height", "width")
    layout = _get(message, part)
    height, width = (_get(message, f"{part}.{side}") for side in sides)
    data = _bytes(_get(message, "data"))
    if data.size != height * width:
        raise ValueError(f"`data` has {data.size} cells, and the message says {width} by {height}")
    matrix, frame = _transform(transform, _frame(message))
    place = {axis: _get(layout, f"origin.position.{axis}") for axis in "xy"} | {"z": 0}
    origin = matrix @ _matrix(place, _get(layout, "origin.orientation"))
    # A planar scene has no height.
    origin[2, 3] = 0
    # The message holds a float32, in which 0.05 is 0.0500000007.
    resolution = float(str(np.float32(_get(layout, "resolution"))))
    cells = data.reshape(height, width)
    return from_message(cells, lethal, is_raw, unknown, resolution=resolution, origin=origin, frame=frame)


def from_occupancy_grid(
    message: Any, *, lethal: int = _OCCUPIED_FROM, unknown: str = "blocked", transform: Any = None
) -> OccupancyGrid:
    """A nav_msgs/OccupancyGrid of probabilities. Cells from `lethal` up are blocked, and lower values are costs in per cent.

    Cells of -1 are `unknown`: "blocked" or "free". For a costmap, use `from_costmap`.
    """
    if not 1 <= lethal <= _LETHAL:
        raise ValueError(f"`lethal` must be from 1 to {_LETHAL}, not {lethal}")
    return _grid(message, False, math.ceil(lethal), unknown, transform)


def from_costmap(message: Any, *, unknown: str = "blocked", transform: Any = None) -> OccupancyGrid:
    """A Nav2 costmap, as a nav_msgs/OccupancyGrid or a nav2_msgs/Costmap. Cells without information are `unknown`.

    Lethal cells are blocked, and lower values are costs. Inscribed cells are blocked for a point robot. For a robot with a
    shape they are costs, since blocking them would count its size twice.
    """
    return _grid(message, _has(message, "metadata"), None, unknown, transform)


def from_point_cloud(message: Any, *, transform: Any = None) -> Floats:
    """The finite points of a sensor_msgs/PointCloud2 as [n, 3]. The array has a `frame`, which `Shape.cloud` takes over."""
    matrix, frame = _transform(transform, _frame(message))
    points = _points(message)
    if transform is not None:
        points = points @ matrix[:3, :3].T + matrix[:3, 3]
    return FramedPoints.of(points, frame)


def _points(message: Any) -> Floats:
    fields = {_get(field, "name"): field for field in _get(message, "fields")}
    data = _bytes(_get(message, "data"))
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


def from_moveit(planning_scene: Any = None, request: Any = None, **keywords: Unpack[LoadOptions]) -> Scene:
    """The scene of a moveit_msgs/PlanningScene and a MotionPlanRequest, for the URDF `robot`.

    The keywords are those of `Scene.load`, such as `srdf` and `group`. Without a request the robot starts in the planning
    scene's state, which is also its goal until `set_goal`.
    """
    robot = keywords.get("robot")
    if robot is None:
        raise TypeError("`robot` must name the URDF of the robot")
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

        if planning_scene is not None:
            if keywords.get("world") is not None:
                raise TypeError("give `planning_scene` or `world`, not both")
            keywords["world"] = written("planning_scene", planning_scene)
        try:
            return Scene.load(written("request", request), **keywords)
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


def _output_frame(frame: str | None, frame_id: str | None, default: str) -> str:
    """The `frame_id` of a message for a motion in `frame`. The caller's may name a frame, but not replace one."""
    wanted = frame_name(frame_id, "frame_id")
    if frame is not None and wanted not in (None, frame):
        raise ValueError(f"`frame_id` is `{wanted}`, and the motion is in the frame `{frame}`")
    return frame or wanted or default


def to_path(
    motion: Plan | Path | Trajectory,
    *,
    frame_id: str | None = None,
    transform: Any = None,
    spacing: float | None = None,
    stamp: float = 0.0,
    types: Mapping[str, Any] | None = None,
) -> Any:
    """The motion of one mobile robot as a nav_msgs/Path, whose poses are stamped from `stamp` on.

    The message is a dict, which rclpy's `set_message_fields` takes, or with `types=typestore.types` one of rosbags.
    A point or a disc faces the way that it goes.

    Args:
        frame_id: Names the frame of a motion that has none, in place of "map".
        transform: Takes the path from its own frame into another.
        spacing: The greatest distance between two poses. By default a cell of a plan's map, up to 0.1 m, or else 0.05 m.
    """
    cell = None
    if isinstance(motion, Plan):
        if len(motion.paths) != 1:
            raise ValueError(f"`motion` must have one path, and this plan is {motion.status} with {len(motion.paths)}")
        cell = None if motion._scene is None else motion._scene.map_resolution()
        motion = motion.paths[0]
    if spacing is None:
        spacing = DEFAULT_SPACING if cell is None else min(cell, MAX_SPACING)
    matrix, frame = _transform(transform, motion.frame)
    if transform is not None and frame is None and not frame_id:
        raise ValueError("`transform` names no frame, so `frame_id` must")
    frame = _output_frame(frame, frame_id, _MAP_FRAME)
    poses = Poses.along(motion, spacing)
    if transform is not None:
        poses = poses.moved(matrix)
    make = _Maker(types)

    def stamped(time: float, position: list[float], quaternion: list[float]) -> Any:
        point = make("geometry_msgs/Point", **dict(zip("xyz", position)))
        turn = make("geometry_msgs/Quaternion", **dict(zip("xyzw", quaternion)))
        place = make("geometry_msgs/Pose", position=point, orientation=turn)
        return make("geometry_msgs/PoseStamped", header=make.header(frame, stamp + time), pose=place)

    messages = list(map(stamped, poses.times.tolist(), poses.positions.tolist(), poses.quaternions.tolist()))
    return make("nav_msgs/Path", header=make.header(frame, stamp), poses=messages)


def to_joint_trajectory(
    trajectory: Trajectory, *, frame_id: str | None = None, stamp: float = 0.0, types: Mapping[str, Any] | None = None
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
    header = make.header(_output_frame(trajectory.frame, frame_id, ""), stamp)
    return make("trajectory_msgs/JointTrajectory", header=header, joint_names=list(trajectory.joints), points=points)
