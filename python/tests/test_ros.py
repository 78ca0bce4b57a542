"""Every message is serialised and read back by rosbags first."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest
from conftest import REACH, ROOT, SCENES
from rosbags.rosbag2 import Reader, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

import wayfield as wf
from wayfield import ros

STORE = get_typestore(Stores.ROS2_JAZZY)
#: The fields of moveit_msgs that these tests fill, since rosbags does not ship that package.
MOVEIT = {
    "RobotState": "sensor_msgs/JointState joint_state; bool is_diff",
    "JointConstraint": "string joint_name; float64 position; float64 tolerance_above; float64 tolerance_below",
    "Constraints": "string name; JointConstraint[] joint_constraints",
    "MotionPlanRequest": "RobotState start_state; Constraints[] goal_constraints; string group_name",
    "CollisionObject": "std_msgs/Header header; geometry_msgs/Pose pose; string id; shape_msgs/SolidPrimitive[] "
    "primitives; geometry_msgs/Pose[] primitive_poses; byte ADD=0; byte REMOVE=1; byte operation",
    "PlanningSceneWorld": "CollisionObject[] collision_objects",
    "PlanningScene": "string name; RobotState robot_state; PlanningSceneWorld world",
}
for name, fields in MOVEIT.items():
    STORE.register(get_types_from_msg(fields.replace("; ", "\n"), f"moveit_msgs/msg/{name}"))
NAV2 = {
    "CostmapMetaData": "string layer; float32 resolution; uint32 size_x; uint32 size_y; geometry_msgs/Pose origin",
    "Costmap": "std_msgs/Header header; CostmapMetaData metadata; uint8[] data",
}
for name, fields in NAV2.items():
    STORE.register(get_types_from_msg(fields.replace("; ", "\n"), f"nav2_msgs/msg/{name}"))


def make(kind, given):
    """A message with the fields that are `given`, and zeros in the rest."""
    values = {}
    for name, (node, detail) in STORE.fielddefs[kind][1]:
        if node.name == "BASE":
            values[name] = given.get(name, "" if detail[0] == "string" else 0)
        elif node.name == "NAME":
            values[name] = make(detail, given.get(name, {}))
        else:
            (inner, item), _ = detail
            items = given.get(name, [])
            if inner.name == "NAME":
                values[name] = [make(item, entry) for entry in items]
            else:
                values[name] = items if item[0] == "string" else np.array(items, item[0])
    return STORE.types[kind](**values)


def wired(message):
    return STORE.deserialize_cdr(STORE.serialize_cdr(message, message.__msgtype__), message.__msgtype__)


def place(x=0.0, y=0.0, z=0.0, yaw=0.0):
    return {"position": {"x": x, "y": y, "z": z}, "orientation": {"z": np.sin(yaw / 2), "w": np.cos(yaw / 2)}}


def grid(cells, frame="", **origin):
    info = {"resolution": 0.05, "height": len(cells), "width": len(cells[0]), "origin": place(**origin)}
    return make("nav_msgs/msg/OccupancyGrid", {"header": {"frame_id": frame}, "info": info, "data": np.ravel(cells)})


def cloud(points, frame):
    fields = [{"name": name, "offset": 4 * at, "datatype": 7, "count": 1} for at, name in enumerate("xyz")]
    given = {"height": 1, "width": len(points), "point_step": 12, "row_step": 12 * len(points), "fields": fields}
    data = np.frombuffer(np.float32(points).tobytes(), "u1")
    return wired(make("sensor_msgs/msg/PointCloud2", given | {"header": {"frame_id": frame}, "data": data}))


def transform(parent, child, **pose):
    motion = dict(zip(["translation", "rotation"], place(**pose).values()))
    given = {"header": {"frame_id": parent}, "child_frame_id": child, "transform": motion}
    return wired(make("geometry_msgs/msg/TransformStamped", given))


def crossing(grid, radius=None):
    """A point or a disc that must cross a map of 2 m by 1 m."""
    kind, shape = ("point", None) if radius is None else ("translating", wf.Shape.circle(radius))
    return wf.Scene(map=grid, robots=wf.Robot("r", kind, shape, start=[0.3, 0.5], goal=[1.7, 0.5]))


def column(message, part, axes):
    return np.array([[stamped["pose"][part][axis] for axis in axes] for stamped in message["poses"]])


def test_a_turned_occupancy_grid_keeps_its_cells_in_place():
    cells = np.zeros((20, 40), np.int8)
    cells[2, 30], cells[5, 5], cells[9, 9] = 100, -1, 60
    message = wired(grid(cells, x=1.0, y=2.0, yaw=np.pi / 2))
    centres = [[1 - 0.05 * (row + 0.5), 2 + 0.05 * (column + 0.5)] for row, column in [(2, 30), (5, 5), (9, 9)]]
    for unknown, free in [("blocked", [False, False, True]), ("free", [False, True, True])]:
        robot = wf.Robot("r", "point", start=centres[2], goal=centres[2])
        scene = wf.Scene(map=ros.from_occupancy_grid(message, unknown=unknown), robots=robot)
        assert scene.is_free(centres).tolist() == free
    assert ros.from_occupancy_grid(message).costs[9, 9] == 0.6


@pytest.mark.parametrize("radius", [None, 0.1])
def test_an_occupancy_grid_is_blocked_from_65(planner, radius):
    cells = np.zeros((20, 40), np.int8)
    for value, status in [(64, "solved"), (65, "no_path"), (90, "no_path"), (99, "no_path"), (-1, "no_path")]:
        cells[:, 18:22] = value
        assert planner.plan(crossing(ros.from_occupancy_grid(wired(grid(cells))), radius)).status == status


def test_no_bad_value_makes_a_cell_free():
    info = {"resolution": 1, "height": 1, "width": 1, "origin": {"position": dict.fromkeys("xyz", 0)}}
    info["origin"]["orientation"] = dict.fromkeys("xyzw", 0)
    for value in (256, np.nan, 0.9, -2, True):
        with pytest.raises(ValueError, match="`data` holds"):
            ros.from_occupancy_grid({"info": info, "data": [value]})
    with pytest.raises(ValueError, match="`lethal`"):
        ros.from_occupancy_grid({"info": info, "data": [100]}, lethal=101)
    assert ros.from_occupancy_grid({"info": info, "data": [255]}).unknown.all()


def test_a_costmap_blocks_inscribed_cells_for_a_point_alone(planner):
    def as_bytes(cells):
        layout = {"resolution": 0.05, "size_y": 20, "size_x": 40, "origin": place()}
        return make(
            "nav2_msgs/msg/Costmap", {"header": {"frame_id": "odom"}, "metadata": layout, "data": cells.ravel()}
        )

    for value, byte, point, disc in [(98, 252, 1, 1), (99, 253, 0, 1), (100, 254, 0, 0), (-1, 255, 0, 0)]:
        wall = np.zeros((20, 40), int)
        wall[:, 18:22] = 1
        for message in (grid(wall * value, "odom"), as_bytes(wall * byte)):
            costmap = ros.from_costmap(wired(message))
            solved = [planner.plan(crossing(costmap, radius)).status == "solved" for radius in (None, 0.1)]
            assert solved == [point, disc] and costmap.frame == "odom"
            assert value not in (98, 99) or costmap.costs[0, 20] == value / 100


def test_a_path_is_in_the_frame_of_its_map(planner, tmp_path):
    cells = np.zeros((20, 40), np.int8)
    scene = pickle.loads(pickle.dumps(crossing(ros.from_occupancy_grid(wired(grid(cells, "/odom"))), 0.1)))
    plan = planner.plan(scene)
    assert scene.frame == "odom"
    for motion in (plan, plan.paths[0], plan.trajectory(), pickle.loads(pickle.dumps(plan))):
        message = wired(ros.to_path(motion, types=STORE.types))
        assert {part.header.frame_id for part in [message, *message.poses]} == {"odom"}
    assert ros.to_joint_trajectory(plan.trajectory())["header"]["frame_id"] == "odom"
    plan.trajectory().save(tmp_path / "t.path.yaml")
    assert "map" not in (tmp_path / "t.path.yaml").read_text()

    with pytest.raises(ValueError, match="`map`.*`odom`"):
        ros.to_path(plan, frame_id="map")
    moved = ros.to_path(plan, transform=transform("map", "odom", x=10, yaw=np.pi / 2))
    assert moved["header"]["frame_id"] == "map"
    np.testing.assert_allclose(column(moved, "position", "xy")[[0, -1]], [[9.5, 0.3], [9.5, 1.7]])
    np.testing.assert_allclose(column(moved, "orientation", "zw"), np.sqrt(0.5))
    with pytest.raises(ValueError, match="`odom`.*`map`"):
        plan.check(crossing(ros.from_occupancy_grid(grid(cells, "map")), 0.1))


def test_a_mask_in_another_frame_needs_a_transform():
    floor = ros.from_occupancy_grid(grid(np.zeros((20, 40), np.int8), "odom"))
    mask = grid([[100, -1]], "map")
    with pytest.raises(ValueError, match="`map`.*`odom`"):
        crossing(floor.replace(layers=[ros.from_occupancy_grid(mask)]))
    moved = ros.from_occupancy_grid(mask, transform=transform("odom", "map", x=1, y=0.5, z=0.1))
    assert crossing(floor.replace(layers=[moved])).is_free([[1.02, 0.52], [1.07, 0.52]]).tolist() == [False, True]


def test_a_cloud_in_another_frame_needs_a_transform(arm):
    hand = arm.forward(REACH, "hand")[:3, 3]
    message = cloud([[0, 0, 1], [0, 0, 9]], "camera")
    points = ros.from_point_cloud(message)
    robot = arm.replace(start=REACH, goal=REACH)
    scene = wf.Scene(robots=robot, frame="cell")
    for same in (points, points[points[:, 2] < 5], pickle.loads(pickle.dumps(points))):
        scan = wf.Obstacle("scan", wf.Shape.union(wf.Shape.cloud(same, 0.05)))
        with pytest.raises(ValueError, match="`scan`.*`camera`.*`cell`"):
            scene.insert_obstacle(scan)
        with pytest.raises(ValueError, match="`scan`.*`camera`"):
            wf.Scene(robots=robot, obstacles=scan)
    with pytest.raises(ValueError, match="`camera`"):
        wf.Attached("load", "hand", wf.Shape.cloud(points, 0.05))
    with pytest.raises(ValueError, match="`laser`.*`camera`"):
        ros.from_point_cloud(message, transform=transform("cell", "laser"))

    x, y, z = offset = hand - [0, 0, 1]
    for shape in (
        wf.Shape.cloud(ros.from_point_cloud(message, transform=transform("cell", "camera", x=x, y=y, z=z)), 0.05),
        wf.Shape.cloud(ros.from_point_cloud(message, transform=wf.pose(offset)), 0.05),
        wf.Shape.cloud(points, 0.05).at(offset),
        wf.Shape.cloud(points + offset, 0.05),
    ):
        scene.insert_obstacle(wf.Obstacle("scan", shape))
        assert not scene.is_free(REACH)


@pytest.mark.parametrize("cell", [0.02, 0.05])
def test_a_paths_poses_are_a_cell_apart_and_on_the_proven_motion(planner, cell):
    blocked = np.zeros((200, 400), bool)
    blocked[:140, 200] = True
    disc = wf.Robot("r", "translating", wf.Shape.circle(5 * cell), start=[20 * cell] * 2, goal=[380 * cell, 20 * cell])
    scene = wf.Scene(map=wf.OccupancyGrid(blocked, resolution=cell), robots=disc)
    plan = planner.plan(scene)
    for motion, spacing in [(plan, cell), (plan.paths[0], 0.05), (plan.trajectory(period=0.2), 0.05)]:
        places = column(ros.to_path(motion), "position", "xy")
        assert 0.8 * spacing < np.hypot(*np.diff(places, axis=0).T).max() <= spacing + 1e-9
        assert scene.is_free(places).all() and np.allclose(places[[0, -1]], [disc.start, disc.goal])
    places = column(ros.to_path(plan), "position", "xy").tolist()
    assert all(waypoint in places for waypoint in plan.paths[0].waypoints.tolist())


def test_a_paths_poses_turn_as_the_proof_does(planner):
    box = wf.Robot("r", "translating", wf.Shape.rectangle(1, 0.2), start=[1, 1], goal=[1, 9])
    plan = planner.plan(wf.Scene(bounds=[[0, 0], [2, 10]], robots=box))
    for motion in (plan, plan.trajectory()):
        assert (column(ros.to_path(motion), "orientation", "zw") == [0, 1]).all()

    ends = np.array([[0, 0, 0, 0, 0, 0, 1], [0, 0, 1, -np.sin(1), 0, 0, -np.cos(1)]])
    path = wf.Path("r", np.array([0, 1]), ends, ["x", "y", "z", "qx", "qy", "qz", "qw"])
    turns = column(ros.to_path(path, spacing=0.26), "orientation", "x")
    np.testing.assert_allclose(np.abs(turns).ravel(), np.sin([0, 0.25, 0.5, 0.75, 1]))


@pytest.mark.parametrize("order", "<>")
def test_a_padded_point_cloud_loses_only_its_holes(order):
    layout = {"names": ["z", "x", "y"], "formats": [f"{order}f8", f"{order}f4", f"{order}f4"], "offsets": [1, 12, 16]}
    rows = np.zeros((2, 4), np.dtype(layout | {"itemsize": 24}))
    points = np.arange(18.0).reshape(2, 3, 3)
    points[1, 1, 2] = np.nan
    for axis, name in enumerate("xyz"):
        rows[name][:, :3] = points[..., axis]
    fields = [{"name": n, "offset": o, "datatype": 7 + (n == "z"), "count": 1} for n, o in zip("zxy", [1, 12, 16])]
    given = {"height": 2, "width": 3, "point_step": 24, "row_step": 96, "is_bigendian": order == ">", "fields": fields}
    message = wired(make("sensor_msgs/msg/PointCloud2", given | {"data": np.frombuffer(rows.tobytes(), "u1")}))
    assert np.array_equal(ros.from_point_cloud(message), np.delete(points.reshape(6, 3), 4, axis=0))
    with pytest.raises(ValueError, match="`data`"):
        ros.from_point_cloud(dataclasses.replace(message, data=message.data[:100]))


def test_a_joint_state_is_read_by_name():
    message = wired(make("sensor_msgs/msg/JointState", {"name": ["b", "c", "a"], "position": [2, 3, 1]}))
    assert ros.from_joint_state(message, ["a", "b"]).tolist() == [1, 2]
    with pytest.raises(ValueError, match="lacks the joints d"):
        ros.from_joint_state(message, ["d"])


def test_a_moveit_problem_becomes_a_joint_trajectory(planner, arm):
    goal, blocked = [0.9, *REACH[1:]], [0.3, *REACH[1:]]
    state = {"joint_state": {"name": arm.joint_names, "position": REACH}}
    ball = {"id": "ball", "pose": place(*arm.forward(blocked, "hand")[:3, 3]), "primitive_poses": [place()]}
    ball["primitives"] = [{"type": 2, "dimensions": [0.06]}]
    world = wired(make("moveit_msgs/msg/PlanningScene", {"robot_state": state, "world": {"collision_objects": [ball]}}))
    goals = [{"joint_constraints": [{"joint_name": n, "position": q} for n, q in zip(arm.joint_names, goal)]}]
    request = {"start_state": state, "goal_constraints": goals, "group_name": "arm"}
    files = {"robot": SCENES / "arm6.urdf", "srdf": SCENES / "arm6.srdf"}
    scene = ros.from_moveit(world, wired(make("moveit_msgs/msg/MotionPlanRequest", request)), **files)
    assert not scene.is_free(blocked) and not ros.from_moveit(world, group="arm", **files).is_free(blocked)

    trajectory = planner.plan(scene, time_limit=120).trajectory()
    message = wired(ros.to_joint_trajectory(trajectory, types=STORE.types))
    assert message.joint_names == arm.joint_names
    np.testing.assert_allclose([message.points[0].positions, message.points[-1].positions], [REACH, goal], atol=1e-9)
    end = message.points[-1].time_from_start
    assert end.sec + end.nanosec / 1e9 == pytest.approx(trajectory.times[-1])

    world.world.collision_objects[0].operation = 1
    with pytest.raises(ValueError, match="`planning_scene`.*operation"):
        ros.from_moveit(wired(world), group="arm", **files)


def test_the_example_replans_from_a_bag(tmp_path):
    cells = np.zeros((100, 200), np.int8)
    with Writer(tmp_path / "in", version=9) as bag:
        topic = bag.add_connection("/map", "nav_msgs/msg/OccupancyGrid", typestore=STORE)
        for second, wall in enumerate([0, 60, 60]):
            cells[:wall, 100] = 100
            bag.write(topic, second * 10**9, STORE.serialize_cdr(grid(cells), topic.msgtype))
    example = [sys.executable, ROOT / "examples/replan_from_bag.py", tmp_path / "in", tmp_path / "out"]
    run = subprocess.run(
        [*example, "--start", "1", "1", "--goal", "9", "1"], capture_output=True, text=True, check=True
    )
    assert "reuse" in run.stdout.splitlines()[2]
    with Reader(tmp_path / "out") as bag:
        paths = [STORE.deserialize_cdr(raw, topic.msgtype) for topic, _, raw in bag.messages()]
    highest = [max(pose.pose.position.y for pose in path.poses) for path in paths]
    assert highest[0] < 1.1 and min(highest[1:]) > 3.2
