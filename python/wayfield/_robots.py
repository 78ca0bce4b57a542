"""Robots, and what they must reach."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._geometry import Shape, as_pose, as_shape
from ._kinematics import Kinematics
from ._sources import Loaded, Sources
from ._values import FileName, Value, all_of, file_name, floats, read_by, vector

if TYPE_CHECKING:
    from typing_extensions import Unpack


def one_or_more(value: ArrayLike, name: str) -> list[float]:
    return vector(np.atleast_1d(floats(value, name)), name)


def _angles(value: ArrayLike, name: str) -> list[float]:
    return vector(np.broadcast_to(floats(value, name, (), (3,)), 3), name)


@dataclass(frozen=True, eq=False, repr=False)
class Link(Value):
    """A link of an arm, and the joint that carries it, which takes the link's name."""

    name: str
    #: "revolute" or "continuous" about its own z, "prismatic" along its own x, or "fixed".
    joint: Literal["revolute", "continuous", "prismatic", "fixed"] = "revolute"
    _: KW_ONLY
    limits: ArrayLike | None = read_by(vector)
    #: An earlier link, or "base". By default the link before this one.
    parent: str | None = None
    #: The joint's frame in the parent's.
    origin: ArrayLike | None = read_by(as_pose)
    shape: Shape | None = read_by(as_shape)
    max_speed: float | None = None
    max_acceleration: float | None = None
    max_jerk: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._only_for(self.joint, {"limits": ("revolute", "prismatic")})


@dataclass(frozen=True, eq=False, repr=False)
class Target(Value):
    """Where a link must end, or as a constraint stay: at a `position`, at a `pose`, or in an `orientation`."""

    link: str
    _: KW_ONLY
    position: ArrayLike | None = read_by(vector)
    pose: ArrayLike | None = read_by(as_pose)
    #: A 4×4 pose whose rotation alone counts.
    orientation: ArrayLike | None = read_by(lambda value, name: floats(value, name, (4, 4)))
    #: The point that must arrive, in the link's frame.
    point: ArrayLike | None = read_by(vector)
    #: How near it must come. By default 0.001 m for a target in space, and otherwise 0.02 m.
    tolerance: float | None = None
    #: How far the link may be turned about its own x, y and z. By default 0.005 rad, or 0.02 rad for a constraint.
    #: π leaves an axis free.
    angle_tolerance: ArrayLike | None = read_by(_angles)
    #: The half sides of a box to end in, in place of a ball.
    within_box: ArrayLike | None = read_by(vector)
    #: The robot must meet all targets of any one number, such as one grasp out of a list.
    alternative: int | None = None
    #: Whether the point goes there in a straight line.
    line: bool = False
    #: The straight motion of the point, in the world, with which it must end.
    approach: ArrayLike | None = read_by(vector)
    #: A limit on the speed of the point.
    max_speed: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(place is not None for place in (self.position, self.pose, self.orientation)) != 1:
            raise ValueError("give one of `position`, `pose` and `orientation`")


@dataclass(frozen=True, eq=False, repr=False)
class Attached(Value):
    """A load that an arm holds throughout. Its shape is in the frame of `link`, which it may overlap."""

    name: str
    link: str
    shape: Shape
    #: Other links that it may overlap.
    touches: Sequence[str] = ()

    def __post_init__(self) -> None:
        frame = as_shape(self.shape, "shape").frame
        if frame not in (None, self.link):
            raise ValueError(f"`shape` is in the frame `{frame}`; transform it into that of the link `{self.link}`")
        super().__post_init__()


class Description:
    """A URDF that has been read. Its `origin` is the files, or the texts of a URDF and an SRDF."""

    def __init__(self, origin: Sources | tuple[str, str | None], native: _native.Description | None = None) -> None:
        self.origin = origin
        if native is None:
            native = origin.read_again(_read) if isinstance(origin, Sources) else _native.Description.from_text(*origin)
        self.native = native

    def __reduce__(self) -> tuple[Any, ...]:
        return Description, (self.origin,)

    def __repr__(self) -> str:
        return f"<URDF of {self.native.name}>"


def _read(urdf: FileName, srdf: FileName | None) -> tuple[_native.Description, list[Path]]:
    native = _native.Description(file_name(urdf, "urdf"), None if srdf is None else file_name(srdf, "srdf"))
    return native, native.sources


def _read_joint_limits(path: FileName) -> tuple[_native.JointLimitsFile, list[Path]]:
    return _native.JointLimitsFile(path), [Path(path)]


def _joint_limits(value: FileName | Loaded, name: str) -> Loaded:
    return value if isinstance(value, Loaded) else Loaded.by(_read_joint_limits, path=file_name(value, name))


class ArmSettings(TypedDict, total=False):
    """The fields of a Robot that apply to one from a URDF."""

    name: str
    start: ArrayLike | None
    goal: ArrayLike | None
    goals: Sequence[Sequence[float | None]] | None
    targets: Sequence[Target] | Target
    constraints: Sequence[Target] | Target
    goal_tolerance: ArrayLike | None
    start_velocity: ArrayLike | None
    start_acceleration: ArrayLike | None
    max_acceleration: float | None
    max_accelerations: ArrayLike | None
    max_jerk: float | None
    max_jerks: ArrayLike | None
    joint_limits_file: FileName | None
    velocity_scaling: float | None
    acceleration_scaling: float | None
    priority: float | None
    base: ArrayLike | None
    ignore: Sequence[tuple[str, str]]
    attached: Sequence[Attached] | Attached
    group: str | None
    joints: Sequence[str] | None
    hold: Mapping[str, float] | Sequence[tuple[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Robot(Value, Kinematics):
    """A mobile body, a car or an arm, with its limits, its start and its goal. It needs neither for its kinematics.

    By `kind`, a configuration is:

    - "point", "translating": x, y, and z in space
    - "rigid": x, y, angle, or in space x, y, z, qx, qy, qz, qw
    - "differential", "car": x, y, angle, of the middle of the axle that does not steer
    - "arm", which has `links`, and "urdf", which `from_urdf` makes: a value for each joint that moves
    """

    name: str
    kind: Literal["point", "translating", "rigid", "differential", "car", "arm", "urdf"]
    shape: Shape | None = read_by(as_shape)
    _: KW_ONLY
    start: ArrayLike | None = read_by(vector)
    goal: ArrayLike | None = read_by(vector)
    #: Configurations of which it must end in any one. None leaves a value free.
    goals: Sequence[Sequence[float | None]] | None = None
    #: In place of a goal, what it must meet in the end.
    targets: Sequence[Target] = all_of(Target)
    #: What it must meet all the way.
    constraints: Sequence[Target] = all_of(Target)
    #: Metres and radians for a mobile body. For an arm, one number or one for each joint.
    goal_tolerance: ArrayLike | None = read_by(one_or_more)
    start_velocity: ArrayLike | None = read_by(vector)
    start_acceleration: ArrayLike | None = read_by(vector)
    max_speed: float | None = None
    max_turn_rate: float | None = None
    #: One limit for all values of its configuration; `max_accelerations` has one for each.
    max_acceleration: float | None = None
    max_accelerations: ArrayLike | None = read_by(vector)
    #: One limit for all values of its configuration; `max_jerks` has one for each.
    max_jerk: float | None = None
    max_jerks: ArrayLike | None = read_by(vector)
    #: MoveIt's joint_limits.yaml, which replaces the limits of an arm's joints.
    joint_limits_file: FileName | Loaded | None = read_by(_joint_limits)
    #: Factors, above 0 and at most 1, on an arm's limits. They replace the default ones of its `joint_limits_file`.
    velocity_scaling: float | None = None
    acceleration_scaling: float | None = None
    #: The higher is planned first.
    priority: float | None = None
    wheelbase: float | None = None
    max_steer: float | None = None
    #: Whether a car or a differential drive may go backwards. By default it may.
    reverse: bool | None = None
    links: Sequence[Link] = all_of(Link)
    #: Where an arm stands.
    base: ArrayLike | None = read_by(as_pose)
    #: Pairs of links that may overlap.
    ignore: Sequence[tuple[str, str]] = ()
    attached: Sequence[Attached] = all_of(Attached)
    #: Only this group of the SRDF moves, or only these `joints`.
    group: str | None = None
    joints: Sequence[str] | None = None
    #: The values of joints that do not move.
    hold: Mapping[str, float] | Sequence[tuple[str, float]] = ()
    description: Description | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        kinds = {"wheelbase": ("car",), "max_steer": ("car",), "links": ("arm",), "description": ("urdf",)}
        self._only_for(self.kind, {**kinds, "shape": ("translating", "rigid", "differential", "car")})
        if self.kind in ("translating", "rigid", "differential", "car") and self.shape is None:
            raise ValueError(f"a robot of the kind `{self.kind}` needs a `shape`")

    @staticmethod
    def from_urdf(urdf: FileName, srdf: FileName | None = None, **settings: Unpack[ArmSettings]) -> Robot:
        """Reads a robot and its meshes. `settings` are any other fields, such as `group`, `start` and `goal`."""
        native, files = _read(urdf, srdf)
        return Robot._described(Description(Sources.keep({"urdf": urdf, "srdf": srdf}, files), native), settings)

    @staticmethod
    def from_urdf_text(urdf: str, srdf: str | None = None, **settings: Unpack[ArmSettings]) -> Robot:
        """Like `from_urdf`, from texts such as ROS's robot_description."""
        return Robot._described(Description((urdf, srdf)), settings)

    @staticmethod
    def _described(description: Description, settings: ArmSettings) -> Robot:
        fields: dict[str, Any] = {"name": description.native.name, **settings}
        robot = Robot(**fields, kind="urdf", description=description)
        if robot.group is not None or robot.joints is not None:
            # Reports a wrong name now.
            _native.Kinematics(robot)
        return robot

    @functools.cached_property
    def _chain(self) -> _native.Kinematics:  # type: ignore[override]
        return _native.Kinematics(self)
