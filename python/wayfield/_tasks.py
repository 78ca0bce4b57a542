"""Tasks for the local planner, and objects that robots carry."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ._geometry import Shape
from ._keys import ObjectKeys, TaskKeys, TaskSettings
from ._values import Value, all_of, floats, read_by, vector

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False, repr=False)
class Anchor(Value):
    """A point or a direction that is fixed to a robot's link, or without a robot to the world."""

    vector: ArrayLike
    robot: str | None = None
    #: By default the robot's name, which a mobile robot's one link has.
    link: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.robot is None and self.link is not None:
            raise ValueError("`link` needs a `robot`")


@dataclass(frozen=True, eq=False, repr=False)
class Task(TaskKeys):
    """A condition that the robots must achieve before they head for their goals."""

    kind: str
    robot: str | None = None
    value: ArrayLike | None = None
    anchors: Sequence[Anchor] = all_of(Anchor)

    @staticmethod
    def configuration(robot: str, configuration: ArrayLike, **settings: Unpack[TaskSettings]) -> Task:
        """Brings a robot to a configuration."""
        return Task("configuration", robot, vector(configuration, "configuration"), **settings)

    @staticmethod
    def point(first: Anchor, second: Anchor, **settings: Unpack[TaskSettings]) -> Task:
        """Brings two points together."""
        return Task("point", anchors=(first, second), **settings)

    @staticmethod
    def align(first: Anchor, second: Anchor, **settings: Unpack[TaskSettings]) -> Task:
        """Makes two directions the same."""
        return Task("align", anchors=(first, second), **settings)

    @staticmethod
    def clearance(distance: float, **settings: Unpack[TaskSettings]) -> Task:
        """Takes the robots this far from obstacles and from each other."""
        return Task("clearance", value=distance, **settings)


@dataclass(frozen=True, eq=False, repr=False)
class GraspContact(Value):
    """The point `on` an object, in its frame, lies at one finger or midway between two."""

    on: ArrayLike
    fingers: Sequence[Anchor] = all_of(Anchor)
    #: How far apart two fingers must be.
    opening: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Object(ObjectKeys):
    """A body that moves only while robots hold it in one of its grasps."""

    name: str
    shape: Shape
    _: KW_ONLY
    #: Whether its configuration is a rigid robot's, and not a translating one's.
    turns: bool = False
    start: ArrayLike | None = read_by(vector)
    goal: ArrayLike | None = read_by(vector)
    #: Alternatives, in which None leaves a value free.
    goals: Sequence[Sequence[float | None]] | None = None
    #: The ways to hold it. All contacts of one hold at once.
    grasps: Sequence[Sequence[GraspContact]] = ()
    #: Grasps of two contacts, which also hold with their points on the object swapped.
    grasps_in_either_order: Sequence[Sequence[GraspContact]] = ()
    #: The configurations in which it may be set down on the way.
    docks: ArrayLike | None = read_by(lambda value, name: floats(value, name, (None, None)))
    dock_anywhere: bool = False
