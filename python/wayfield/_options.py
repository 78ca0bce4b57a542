"""The types of the keywords. python/generate_options.py writes this file from the library's declarations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ._values import FileName

BackendName: TypeAlias = Literal[
    "auto",
    "gpu",
    "cpu",
]
PlannerName: TypeAlias = Literal[
    "auto",
    "wavefront",
    "subdivision",
    "best-first",
    "brownian",
    "rrt-connect",
    "car",
    "prioritized",
    "damper",
    "octree",
    "learning",
    "vdp",
    "pvdp",
    "constrained",
    "line",
]
MetricName: TypeAlias = Literal[
    "l1",
    "octile",
    "euclidean",
]
ArbitrationName: TypeAlias = Literal[
    "auto",
    "min-max",
    "max",
    "sum",
]
ExitsName: TypeAlias = Literal[
    "legs",
    "gaussian",
]
ObjectiveName: TypeAlias = Literal[
    "auto",
    "length",
    "time",
    "reversals",
]
GraspOrderName: TypeAlias = Literal[
    "search",
    "penalty",
]
KindName: TypeAlias = Literal[
    "translating",
    "rigid",
    "differential",
    "car",
]
SpeedMaskTypeName: TypeAlias = Literal[
    "percent",
    "absolute",
]
UnknownName: TypeAlias = Literal[
    "blocked",
    "free",
]


class HardwareOptions(TypedDict, total=False):
    """None leaves an option at its default."""

    #: Where the kernels run. `gpu` takes any adapter, a software one included.
    backend: BackendName | None
    #: The adapter to use: part of its name in any letter case, #2 for the second in the list of devices, or its PCI
    #: address.
    adapter: str | None
    #: How many CPU threads to use. By default, one for each core.
    threads: int | None


class ControllerOptions(TypedDict, total=False):
    """None leaves an option at its default."""

    #: How close the local planner lets two bodies come, beyond the margin (ε). By default, 0.4 % of the largest robot.
    security_distance: float | None
    #: The distance between two bodies at which velocity dampers begin to act (σ). By default, 8 % of the largest robot
    #: more than the security distance.
    influence_distance: float | None
    #: How fast two bodies may approach at the influence distance (ξ). By default, half the robots' top speed.
    approach_speed: float | None
    #: How many seconds ahead the local planner's tangent separating planes look. With 0 it uses only the dampers.
    anticipation: float | None


class SearchOptions(TypedDict, total=False):
    """None leaves an option at its default."""

    #: The planning method.
    planner: PlannerName | None
    #: The same seed gives the same plan on the same backend, at any thread count.
    seed: int | None
    #: Gives up after this long. The limit covers every phase but setup.
    time_limit: float | None
    #: Gives up after this many evaluations, or as many steps of a search. It is a budget of work, which gives the same
    #: result on any machine: the query takes one thread, and `auto` takes the CPU.
    max_evaluations: int | None
    #: Goes on improving a proven plan for this long, within the time limit. The result is never worse.
    optimize: float | None
    #: Shortens the path that the search found.
    smooth: bool | None
    #: The steps that `wavefront` takes: `l1` or `octile`.
    metric: MetricName | None
    #: How `best-first` and `brownian` combine the potentials of a robot's points.
    arbitration: ArbitrationName | None
    #: How `brownian` leaves a local minimum.
    exits: ExitsName | None
    #: What `car` and the option `optimize` minimise. `auto` is the time for arms, and otherwise the length.
    objective: ObjectiveName | None
    #: How many metres forwards a car's metre backwards counts as; at least 1.
    reverse_penalty: float | None
    #: How many metres a car's change of gear counts as. By default, its turning radius.
    cusp_penalty: float | None
    #: How close the local planner lets two bodies come, beyond the margin (ε). By default, 0.4 % of the largest robot.
    security_distance: float | None
    #: The distance between two bodies at which velocity dampers begin to act (σ). By default, 8 % of the largest robot
    #: more than the security distance.
    influence_distance: float | None
    #: How fast two bodies may approach at the influence distance (ξ). By default, half the robots' top speed.
    approach_speed: float | None
    #: How many seconds ahead the local planner's tangent separating planes look. With 0 it uses only the dampers.
    anticipation: float | None
    #: The local planner's time step, in seconds. By default, one in which no body gets halfway through the dampers.
    time_step: float | None
    #: How many of its smallest cells the tree of `octree` is across: a power of 2. By default that of the saved tree,
    #: or else 128, or 32 for four degrees of freedom.
    cell_count: int | None
    #: The file in which `octree` keeps its tree and `learning` what it has learned. It is made if it does not exist.
    model: FileName | None
    #: `learning` gives up on a goal whose likeliest way costs this many times what it expected.
    give_up_ratio: float | None
    #: How far from holding a grasp may be when `pvdp` begins, in metres. By default, a quarter of the world.
    looseness: float | None
    #: The factor by which `pvdp` tightens a grasp in one step, until it gets stuck.
    tightening: float | None
    #: How `pvdp` finds the order of grasps.
    grasp_order: GraspOrderName | None


class LoadOptions(TypedDict, total=False):
    """None leaves an option at its default."""

    #: Where the robot starts. With a goal, puts a robot named `robot` on a map. In a scene file with one robot,
    #: replaces its start. A name in place of the numbers sets `named_start`.
    start: ArrayLike | str | None
    #: Where the robot must end. A name in place of the numbers sets `named_goal`.
    goal: ArrayLike | str | None
    #: The group state of its SRDF in which an arm starts.
    named_start: str | None
    #: The group state of its SRDF in which an arm must end.
    named_goal: str | None
    #: A configuration or a group state that the robot must pass before its goal. They replace a scene file's own vias.
    via: Sequence[ArrayLike | str] | ArrayLike | None
    #: How far from its goal each robot may end: metres, and radians for its heading, which are 0 if left out. For an
    #: arm, one number or one for each joint.
    goal_tolerance: ArrayLike | None
    #: Drops the points of clouds that lie this near a robot at its start.
    self_filter: float | None
    #: Lets bodies that overlap no deeper than this at the start part. They are checked from then on.
    allow_start_contact: float | None
    #: Makes the robot on a bare map a disc or a sphere instead of a point.
    radius: float | None
    #: What the robot on a bare map is. One that turns has an angle after x and y. By default `translating`, or `rigid`
    #: with a footprint.
    kind: KindName | None
    #: The corners of the outline of the robot on a bare map, as Nav2 writes them.
    footprint: ArrayLike | None
    #: The distance between the axles of a car on a bare map. Its pose is the centre of its rear axle.
    wheelbase: float | None
    #: The largest steering angle of a car on a bare map.
    max_steer: float | None
    #: How fast a car's steering angle may change in a trajectory, in rad/s. By default 0.5.
    max_steer_rate: float | None
    #: How fast a differential drive's turn rate may change in a trajectory, in rad/s². By default 2.
    max_turn_acceleration: float | None
    #: Nav2's speed mask: a ROS map whose cells limit the speed of trajectories to base + multiplier × value.
    speed_mask: FileName | None
    #: Whether the speed mask's limits are in per cent of the top speed or in m/s: Nav2's `type` 1 or 2. By default
    #: `percent`.
    speed_mask_type: SpeedMaskTypeName | None
    #: The speed mask's base. By default 100.
    speed_mask_base: float | None
    #: The speed mask's multiplier. By default -1.
    speed_mask_multiplier: float | None
    #: The least distance to keep from obstacles.
    margin: float | None
    #: Takes this many rows of a Moving AI scenario (`.scen`), from the first, as agents that share its map.
    agents: int | None
    #: The frame of the scene's coordinates, which plans and trajectories carry. By default `map` on a ROS map, and a
    #: MoveIt robot's own.
    frame: str | None
    #: The planning scene of a MoveIt request: `.yaml`, RViz's `.scene`, or an OctoMap `.bt`. Without it the world is
    #: empty.
    world: FileName | None
    #: The URDF of a MoveIt request's robot.
    robot: FileName | None
    #: The robot's SRDF, with its planning groups and the pairs of links that need no check.
    srdf: FileName | None
    #: An argument for the robot's URDF and SRDF, if their names end in `.xacro`.
    xacro_arg: Sequence[str] | None
    #: The SRDF's group that moves. By default, the request's `group_name`.
    group: str | None
    #: Further pairs of a robot's links that may overlap.
    ignore: Sequence[Sequence[str]] | None
    #: MoveIt's `joint_limits.yaml`.
    joint_limits: FileName | None
    #: Keeps this much beyond the margin wherever there is room. By default a mobile robot's inscribed radius on a ROS
    #: map or an image, and otherwise 0.
    clearance: float | None
    #: The side of a bare image's pixel or an array's cell, 1 by default. For any other input, the cell size of the
    #: fields.
    resolution: float | None
    #: Whether robots may enter the unknown space of a ROS map, an image or an octomap. By default it is blocked, except
    #: that an octomap's is free for an arm.
    unknown: UnknownName | None
    #: With this weight w, a metre through a map's cell of cost c, from 0 to 1, counts as 1 + w × c. By default 2.
    cost_weight: float | None


class TrajectoryOptions(TypedDict, total=False):
    """None leaves an option at its default."""

    #: The longest time between two points of the trajectory, in seconds.
    period: float | None
    #: The acceleration limit for joints to which the scene gives none. By default 1 for a URDF's joints, and other
    #: joints reach full speed in half a second.
    max_acceleration: float | None
    #: The jerk limit for joints to which the scene gives none. By default the acceleration may change within one
    #: period.
    max_jerk: float | None
    #: The limit on the sideways acceleration of a car or a differential drive in a curve. By default, its limit along
    #: its path.
    max_lateral_acceleration: float | None


class SweepOptions(TypedDict, total=False):
    """None leaves an option at its default."""

    #: Does only part I of N, counted from 1 and written as I/N.
    shard: str | None
    #: The standard deviation on each number of a robot's start, in metres or radians.
    start_noise: float | None
    #: The standard deviation on each number of a robot's goal, or of a target's position.
    goal_noise: float | None
    #: The standard deviation on each coordinate of each obstacle's position.
    obstacle_noise: float | None
    #: The standard deviation on each obstacle's angle about its middle; in space, about each axis.
    turn_noise: float | None
    #: The share of the map's cells that each run flips between free and blocked.
    map_noise: float | None
    #: Gives each run a random valid start and goal. A bare map then needs none of its own.
    random_ends: bool | None
    #: The standard deviation of an offset on each configuration value, which holds for the whole motion.
    offset_noise: float | None
    #: The standard deviation, after one second, of a random walk on each configuration value.
    drift_noise: float | None
    #: The standard deviation of where each obstacle really is, beside where the planner saw it.
    risk_obstacle_noise: float | None
    #: The number of noisy motions for each plan.
    risk_samples: int | None


class RiskOptions(TypedDict, total=False):
    """None leaves an option at its default."""

    #: An offset on each configuration value, in metres or radians, which holds for the whole motion.
    offset_noise: float | None
    #: A random walk on each configuration value, with this deviation after one second of the plan's time.
    drift_noise: float | None
    #: An offset on each coordinate of each obstacle's position.
    obstacle_noise: float | None
    #: The number of noisy motions.
    samples: int | None
    #: The same seed gives the same count on every backend.
    seed: int | None


class MatrixOptions(TypedDict, total=False):
    """None leaves an option at its default."""

    #: The steps that a path takes: `l1` or `octile`.
    metric: MetricName | None
    #: The radius of a disc or a sphere that takes the place of the scene's robot.
    radius: float | None
