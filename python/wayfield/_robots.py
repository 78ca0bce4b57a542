"""Robots, and what they must reach."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from . import _native
from ._geometry import Shape, as_pose, as_shape
from ._keys import LinkKeys, PlainArmSettings, RobotKeys, TargetKeys
from ._kinematics import Kinematics
from ._sources import Loaded, Sources
from ._values import FileName, Value, all_of, configuration, file_name, floats, read_by, vector

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False, repr=False)
class Link(LinkKeys):
    """A link of an arm, and the joint that carries it, which takes the link's name."""

    name: str
    #: "revolute" or "continuous" about its own z, "prismatic" along its own x, or "fixed".
    joint: Literal["revolute", "continuous", "prismatic", "fixed"] = "revolute"
    _: KW_ONLY
    limits: ArrayLike | None = read_by(vector)
    #: The joint's frame in the parent's.
    origin: ArrayLike | None = read_by(as_pose)
    shape: Shape | None = read_by(as_shape)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._only_for(self.joint, {"limits": ("revolute", "prismatic")})


@dataclass(frozen=True, eq=False, repr=False)
class Target(TargetKeys):
    """Where a link must end, pass as a via, or stay as a constraint: a `position`, a `pose` or an `orientation`."""

    link: str
    _: KW_ONLY
    position: ArrayLike | None = read_by(vector)
    pose: ArrayLike | None = read_by(as_pose)
    #: A 4×4 pose whose rotation alone counts.
    orientation: ArrayLike | None = read_by(lambda value, name: floats(value, name, (4, 4)))

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(place is not None for place in (self.position, self.pose, self.orientation)) != 1:
            raise ValueError("give one of `position`, `pose` and `orientation`")


def as_vias(values: Any, name: str) -> list[Target | list[float] | str]:
    """Targets, configurations and names of group states, or just one Target or name."""
    if isinstance(values, (Target, str)):
        return [values]
    if not hasattr(values, "__iter__"):
        raise TypeError(f"`{name}` must be a list of configurations or Targets, not {type(values).__name__}")
    return [own if isinstance(own, Target) else configuration(own, f"{name}[{k}]") for k, own in enumerate(values)]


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


def _read(
    urdf: FileName, srdf: FileName | None, xacro_args: Sequence[tuple[str, str]] = ()
) -> tuple[_native.Description, list[Path]]:
    native = _native.Description(file_name(urdf, "urdf"), None if srdf is None else file_name(srdf, "srdf"), xacro_args)
    return native, native.sources


def _read_joint_limits(path: FileName) -> tuple[_native.JointLimitsFile, list[Path]]:
    return _native.JointLimitsFile(path), [Path(path)]


def _joint_limits(value: FileName | Loaded, name: str) -> Loaded:
    return value if isinstance(value, Loaded) else Loaded.by(_read_joint_limits, path=file_name(value, name))


class ArmSettings(PlainArmSettings, total=False):
    """The fields of a Robot that apply to one from a URDF. The plain-valued ones are inherited."""

    name: str
    start: ArrayLike | str | None
    goal: ArrayLike | str | None
    goals: Sequence[Sequence[float | None]] | None
    via: Sequence[Target | ArrayLike | str] | Target
    targets: Sequence[Target] | Target
    constraints: Sequence[Target] | Target
    joint_limits_file: FileName | None
    base: ArrayLike | None
    attached: Sequence[Attached] | Attached
    hold: Mapping[str, float] | Sequence[tuple[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Robot(RobotKeys, Kinematics):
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
    #: Each is a configuration, or the name of a group state in its SRDF.
    start: ArrayLike | str | None = read_by(configuration)
    goal: ArrayLike | str | None = read_by(configuration)
    #: Configurations of which it must end in any one. None leaves a value free.
    goals: Sequence[Sequence[float | None]] | None = None
    #: Configurations, names of group states or Targets that it must pass in order before its goal.
    via: Sequence[Target | ArrayLike | str] = read_by(as_vias, ())
    #: In place of a goal, what it must meet in the end.
    targets: Sequence[Target] = all_of(Target)
    #: What it must meet all the way.
    constraints: Sequence[Target] = all_of(Target)
    #: MoveIt's joint_limits.yaml, which replaces the limits of an arm's joints.
    joint_limits_file: FileName | Loaded | None = read_by(_joint_limits)
    wheelbase: float | None = None
    max_steer: float | None = None
    links: Sequence[Link] = all_of(Link)
    #: Where an arm stands.
    base: ArrayLike | None = read_by(as_pose)
    attached: Sequence[Attached] = all_of(Attached)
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
    def from_urdf(
        urdf: FileName,
        srdf: FileName | None = None,
        *,
        xacro_args: Mapping[str, str | float | bool | FileName] | None = None,
        **settings: Unpack[ArmSettings],
    ) -> Robot:
        """Reads a robot and its meshes. `settings` are any other fields, such as `group`, `start` and `goal`.

        A file whose name ends in .xacro is expanded with `xacro_args`, by the package `xacro`.
        """
        if not isinstance(xacro_args, Mapping | None):
            raise TypeError(f"`xacro_args` must map names to values, and is a {type(xacro_args).__name__}")
        given = (xacro_args or {}).items()
        arguments = [(name, str(value).lower() if isinstance(value, bool) else str(value)) for name, value in given]
        native, files = _read(urdf, srdf, arguments)
        sources = Sources.keep({"urdf": urdf, "srdf": srdf, "xacro_args": arguments}, files)
        return Robot._described(Description(sources, native), settings)

    @staticmethod
    def from_urdf_text(urdf: str, srdf: str | None = None, **settings: Unpack[ArmSettings]) -> Robot:
        """Like `from_urdf`, from texts such as ROS's robot_description."""
        return Robot._described(Description((urdf, srdf)), settings)

    @staticmethod
    def _described(description: Description, settings: ArmSettings) -> Robot:
        fields: dict[str, Any] = {"name": description.native.name, **settings}
        robot = Robot(**fields, kind="urdf", description=description)
        if robot.group is not None or robot.joints is not None:
            # Reports a wrong name now. Lists of limits may count a virtual joint, which moves only in a scene.
            _native.Kinematics(robot.replace(max_accelerations=None, max_jerks=None))
        return robot

    @functools.cached_property
    def _chain(self) -> _native.Kinematics:  # type: ignore[override]
        return _native.Kinematics(self)
