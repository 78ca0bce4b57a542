"""Every message is serialised and read back by rosbags first."""

import dataclasses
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


def grid(cells, **origin):
    info = {"resolution": 0.05, "height": len(cells), "width": len(cells[0]), "origin": place(**origin)}
    return make("nav_msgs/msg/OccupancyGrid", {"info": info, "data": np.ravel(cells)})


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
