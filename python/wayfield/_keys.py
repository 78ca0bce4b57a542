"""The plain-valued fields of a scene's parts. python/generate_options.py writes this file from their declarations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._values import Value, one_or_more, one_or_three, read_by, vector


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WorldKeys(Value):
    #: The cell size of the planners' fields. By default a map's own, or 1/512 of the longest side (1/128 in space).
    resolution: float | None = None
    #: The least distance from a robot to an obstacle or another robot. 0 by default.
    margin: float | None = None
    #: How much more than the margin to keep wherever there is room. It never costs a solution. By default, a mobile
    #: robot's inscribed radius on a ROS map or an image, and otherwise 0.
    clearance: float | None = None
    #: With this weight w, a metre through a cell of the map with cost c counts as 1 + w × c. 2 by default.
    cost_weight: float | None = None
    #: Whether robots may enter the unknown cells of the map and the unknown space of octomaps. By default they may not,
    #: except that an arm may enter an octomap's, as in MoveIt.
    unknown: Literal["blocked", "free"] | None = None
    #: Names the frame of the scene's coordinates. A map or an obstacle in another frame is then an error. By default it
    #: is the map's frame.
    frame: str | None = None
    #: Lets a robot move out of an obstacle that it overlaps at the start by at most this many metres. Once apart, the
    #: two are checked as usual.
    allow_start_contact: float | None = None
    #: Whether the limits of the speed mask are in per cent of a robot's top speed or in m/s: Nav2's `type` 1 or 2.
    #: `percent` by default.
    speed_mask_type: Literal["percent", "absolute"] | None = None
    #: A cell of the speed mask has the limit base + multiplier × value. 100 by default.
    speed_mask_base: float | None = None
    #: What each unit of a cell's value adds to the limit of the speed mask. -1 by default.
    speed_mask_multiplier: float | None = None


class WorldSettings(TypedDict, total=False):
    resolution: float | None
    margin: float | None
    clearance: float | None
    cost_weight: float | None
    unknown: Literal["blocked", "free"] | None
    frame: str | None
    allow_start_contact: float | None
    speed_mask_type: Literal["percent", "absolute"] | None
    speed_mask_base: float | None
    speed_mask_multiplier: float | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ObstacleKeys(Value):
    #: Lets links overlap a still obstacle: `"link"` of every robot, or `"robot/link"`.
    may_touch: Sequence[str] | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RobotKeys(Value):
    #: How far from its goal configuration the robot may end: `[metres, radians]` for a mobile body, or metres alone,
    #: which leaves no tolerance for its heading. For an arm, one number or one for each joint.
    goal_tolerance: ArrayLike | None = read_by(one_or_more)
    #: The motion begins with this straight move, in the world and to within 1 mm: `[0, 0, 0.05]` first lifts by 5 cm.
    #: What moves so is the point of the first target, or with no target the arm's last link.
    retreat: ArrayLike | None = read_by(vector)
    #: The velocity of each value of the configuration at the start. A `Trajectory` begins with it.
    start_velocity: ArrayLike | None = read_by(vector)
    #: The acceleration of each value of the configuration at the start. A `Trajectory` begins with it.
    start_acceleration: ArrayLike | None = read_by(vector)
    #: The speed limit of a mobile body or a car. 1 m/s by default.
    max_speed: float | None = None
    #: How fast a rigid body or a differential drive may turn. 1 rad/s by default.
    max_turn_rate: float | None = None
    #: How fast a differential drive's turn rate may change in a trajectory, in rad/s². A lower `max_acceleration` for
    #: its angle applies too. By default twice its `max_turn_rate`, and at most 2.
    max_turn_acceleration: float | None = None
    #: How fast a car's steering angle may change in a trajectory. 0.5 rad/s by default.
    max_steer_rate: float | None = None
    #: One acceleration limit for all values of the configuration, for timed trajectories. A joint's own limit applies
    #: if it is lower.
    max_acceleration: float | None = None
    #: An acceleration limit for each value of the configuration, for timed trajectories.
    max_accelerations: ArrayLike | None = read_by(vector)
    #: One jerk limit for all values of the configuration, for timed trajectories. A joint's own limit applies if it is
    #: lower.
    max_jerk: float | None = None
    #: A jerk limit for each value of the configuration, for timed trajectories.
    max_jerks: ArrayLike | None = read_by(vector)
    #: Multiplies an arm's velocity limits by a factor above 0 and at most 1, as a MoveIt request does. It replaces the
    #: default factor in the arm's file of joint limits.
    velocity_scaling: float | None = None
    #: Multiplies an arm's acceleration limits by a factor above 0 and at most 1, as a MoveIt request does. It replaces
    #: the default factor in the arm's file of joint limits.
    acceleration_scaling: float | None = None
    #: Whether a car or a differential drive may drive backwards. By default it may.
    reverse: bool | None = None
    #: Fixes the order in which robots are planned: the higher goes first, and a robot without one counts as 1.
    priority: float | None = None
    #: Lets pairs of an arm's links overlap, as parent and child always may.
    ignore: Sequence[Sequence[str]] = ()
    #: Moves only the joints of this group of the SRDF.
    group: str | None = None
    #: Moves only these joints of the URDF, listed in its order.
    joints: Sequence[str] | None = None


class PlainArmSettings(TypedDict, total=False):
    goal_tolerance: ArrayLike | None
    retreat: ArrayLike | None
    start_velocity: ArrayLike | None
    start_acceleration: ArrayLike | None
    max_acceleration: float | None
    max_accelerations: ArrayLike | None
    max_jerk: float | None
    max_jerks: ArrayLike | None
    velocity_scaling: float | None
    acceleration_scaling: float | None
    priority: float | None
    ignore: Sequence[Sequence[str]]
    group: str | None
    joints: Sequence[str] | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinkKeys(Value):
    #: An earlier link, or `"base"`. By default it is the link before this one.
    parent: str | None = None
    #: The joint's velocity limit. 1 rad/s or m/s by default.
    max_speed: float | None = None
    #: The joint's acceleration limit, for timed trajectories.
    max_acceleration: float | None = None
    #: The joint's jerk limit, for timed trajectories.
    max_jerk: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TargetKeys(Value):
    #: The point that must arrive, in the link's frame. The link's origin by default.
    point: ArrayLike | None = read_by(vector)
    #: How near the point must come. By default 0.001 m for a target in space, and otherwise 0.02 m.
    tolerance: float | None = None
    #: In place of a `tolerance`, the half sides of a box along the world's axes that the point must be in. A flat box
    #: is a plane.
    within_box: ArrayLike | None = read_by(vector)
    #: How far the link may be turned from the pose about its own x, y and z axes. By default 0.005 rad, or 0.02 rad for
    #: a constraint. π leaves an axis free.
    angle_tolerance: ArrayLike | None = read_by(one_or_three)
    #: The robot must meet all targets of any one number, such as one grasp out of a list. The numbers count from 0, the
    #: default.
    alternative: int = 0
    #: Takes the point here from the step before in a straight line, to within 1 mm. The step must have no other target.
    line: bool = False
    #: Takes the point here from the step before on the circular arc through this position, to within 1 mm. The step
    #: must have no other target.
    arc_through: ArrayLike | None = read_by(vector)
    #: Ends with this straight motion of the point, in the world and to within 1 mm: `[0, 0, -0.05]` comes down the last
    #: 5 cm. Each alternative may have its own, and then has no other target.
    approach: ArrayLike | None = read_by(vector)
    #: Within this many metres of a via, the motion may cut the corner. By default it passes the via exactly. A goal is
    #: always reached exactly.
    blend: float | None = None
    #: The robot comes to rest at this via, as it always does at its goal.
    stop: bool = False
    #: A limit on the speed of the point during this step, with its approach, in m/s.
    max_speed: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ObjectKeys(Value):
    #: How far a contact may be from its point on the object. 0.01 m by default.
    grasp_tolerance: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TaskKeys(Value):
    #: The task's weight relative to the other tasks of its stage. 1 by default.
    weight: float = 1.0
    #: How closely the task must be met, in metres or radians. 0.001 by default.
    tolerance: float = 0.001
    #: A stage begins when all tasks of the stages before it are met. 1 by default.
    stage: int = 1
    #: Keeps the task met in later stages, as a constraint. Off by default.
    keep: bool = False


class TaskSettings(TypedDict, total=False):
    weight: float
    tolerance: float
    stage: int
    keep: bool
