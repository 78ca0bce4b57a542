"""Inverse kinematics in batches, and the edits of a pick."""

import pickle

import numpy as np
import pytest
from conftest import REACH, ROOT

import wayfield as wf

GRIPPER = """<robot name="gripper"><link name="base"/>
<link name="hand"><collision><geometry><box size="0.1 0.3 0.04"/></geometry></collision></link>
<link name="finger"><collision><origin xyz="0 0.01 -0.08"/><geometry><box size="0.02 0.02 0.1"/></geometry></collision></link>
<joint name="slide" type="prismatic"><parent link="base"/><child link="hand"/><limit lower="-2" upper="2" velocity="1"/></joint>
<joint name="grip" type="prismatic"><parent link="hand"/><child link="finger"/><axis xyz="0 1 0"/>
<limit lower="0" upper="0.1" velocity="1"/></joint></robot>"""

pytestmark = pytest.mark.filterwarnings("ignore:.*SRDF", "ignore:.*acceleration")


def part(name, x):
    return wf.Obstacle(name, wf.Shape.cuboid(0.06, 0.06, 0.06).at([x, 0, -0.1]))


@pytest.fixture
def cell(arm):
    block = wf.Obstacle("block", wf.Shape.cuboid(0.2, 0.2, 0.6).at([0.3, 0.5, 0.3]))
    return wf.Scene(robots=[arm.replace(start=REACH, goal=REACH)], obstacles=[block])


@pytest.fixture
def gripper(tmp_path):
    (tmp_path / "gripper.urdf").write_text(GRIPPER)
    robot = wf.Robot.from_urdf(tmp_path / "gripper.urdf", joints=["slide"], hold={"grip": 0.08}, start=[0], goal=[1])
    return wf.Scene(robots=[robot], obstacles=[part("part", 0)])


def test_inverse_gives_free_solutions_in_the_shape_of_its_poses(planner, arm, cell):
    q = np.random.default_rng(0).uniform(*np.clip(arm.joint_limits, -3, 3).T, (300, 6))
    free = planner.is_free(cell, q)
    assert (free == cell.is_free(q)).all() and planner.is_free(cell, REACH).shape == ()
    poses = arm.forward(q[free][:6], "hand")
    poses[5, :3, 3] = 9
    nearest = planner.inverse(cell, poses, "hand")
    assert np.isnan(nearest[5]).all() and cell.is_free(nearest[:5]).all()
    assert np.abs(arm.forward(nearest[:5], "hand") - poses[:5]).max() < 1e-6
    several = planner.inverse(cell, poses.reshape(2, 3, 4, 4), "hand", solutions=3)
    assert several.shape == (2, 3, 3, 6) and np.isnan(several[1, 2]).all()
    assert not (np.diff(np.linalg.norm(several - REACH, axis=-1)) < 0).any()
    assert planner.inverse(cell, poses[0], "hand").shape == (6,)
    assert planner.inverse(cell, poses[:0], "hand", solutions=2).shape == (0, 2, 6)


def test_bad_poses_and_counts_are_refused(planner, cell):
    for poses, link, keywords, words in [
        (np.eye(3), "hand", {}, r"shape \[..., 4, 4\]"),
        (np.full((2, 4, 4), np.nan), "hand", {}, "not finite"),
        ([np.eye(4), 2 * np.eye(4)], "hand", {}, "pose 1 of `poses` must hold a rotation"),
        (np.eye(4), "hnad", {}, "unknown link"),
        (np.eye(4), "hand", {"robot": "other"}, "unknown robot"),
        (np.eye(4), "hand", {"solutions": 0}, "from 1 to 64"),
        (np.eye(4), "hand", {"solutions": -1}, "out of range"),
    ]:
        with pytest.raises(ValueError, match=words):
            planner.inverse(cell, poses, link, **keywords)
    with pytest.raises(ValueError, match="needs 6 values"):
        planner.is_free(cell, np.zeros((300, 5)))


def test_blocked_grasps_name_their_obstacle(planner):
    grasps = [wf.Target("tool", pose=wf.pose([0.7, 0, 0.3], rpy=[0, np.pi, k]), alternative=k) for k in range(3)]
    arm = wf.Robot.from_urdf(ROOT / "tests/it/six.urdf", start=[0, 0, 1, 0, 1, 0], targets=grasps)
    block = wf.Obstacle("block", wf.Shape.cuboid(0.3, 0.6, 0.4).at([0.7, 0, 0.2]))
    plan = planner.plan(wf.Scene(robots=[arm], obstacles=[block]))
    assert plan.status == "invalid_goal" and "`six/tool` overlaps `block`" in plan.reason


def assert_pickle_is_alike(scene):
    twin = pickle.loads(pickle.dumps(scene))
    q = np.linspace(-2, 2, 41)[:, None]
    assert (twin.loads(), sorted(twin.obstacles)) == (scene.loads(), sorted(scene.obstacles))
    assert np.allclose(twin.clearance(q), scene.clearance(q))


def test_a_part_is_carried_and_a_pickle_repeats_it(planner, gripper):
    gripper.set_joints({"grip": 0.029})
    gripper.attach("part", "hand", touches="finger")
    assert (gripper.loads(), gripper.obstacles) == (["part"], [])
    gripper.set_goal(wf.Target("part", position=[1, 0, 0]))
    assert planner.plan(gripper).status == "solved"
    gripper.set_start([1])
    assert_pickle_is_alike(gripper)
    gripper.detach("part")
    gripper.set_joints({"grip": 0.08})
    gripper.set_start([-1])
    assert gripper.clearance([1]) == pytest.approx(0.05)
    assert_pickle_is_alike(gripper)
    gripper.remove_obstacle("part")
    assert_pickle_is_alike(gripper)
    for edit in (lambda: gripper.detach("part"), lambda: gripper.set_joints({"grip": 0.2})):
        with pytest.raises(ValueError):
            edit()
    assert_pickle_is_alike(gripper)


def test_a_pickle_does_not_grow_with_the_parts_that_have_left(gripper):
    sizes = []
    for cycle in range(12):
        name = ["part", f"part {cycle:02}"][cycle % 2]
        gripper.insert_obstacle(part(name, 0))
        gripper.set_start([0])
        gripper.attach(name, "hand")
        gripper.set_start([1 + cycle / 20])
        gripper.detach(name)
        assert_pickle_is_alike(gripper)
        if cycle % 2:
            gripper.remove_obstacle(name)
        sizes.append(len(pickle.dumps(gripper)))
    assert sizes[-1] <= sizes[3] + 50
