import pickle
import shutil

import numpy as np
import pytest

import wayfield as wf

ROOT = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'
LINKS = """
<link name="base"/><link name="boom"/>
<link name="tip"><collision><geometry><sphere radius="0.1"/></geometry></collision></link>
<joint name="turn" type="revolute"><parent link="base"/><child link="boom"/><axis xyz="0 0 1"/>
  <limit lower="-3" upper="3" velocity="1"/></joint>
<joint name="reach" type="prismatic"><parent link="boom"/><child link="tip"/>
  <origin xyz="$(arg length) 0 ${int(raised)}"/><limit lower="0" upper="1" velocity="1"/></joint>
"""
INCLUDE = '<xacro:property name="raised" value="$(arg raised)"/><xacro:include filename="$(find acme)/links.xacro"/>'
SEMANTICS = """
<virtual_joint name="floor" type="planar" parent_frame="world" child_link="base"/>
<group name="mobile"><joint name="floor"/><joint name="turn"/><joint name="reach"/></group>
<group_state name="ready" group="arm"><joint name="turn" value="${2 / 2}"/><joint name="reach" value="0.5"/></group_state>
<group_state name="left" group="arm"><joint name="turn" value="2"/></group_state>
"""

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def shipped(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    (package / "package.xml").write_text("<package><name>acme</name></package>")
    for name, body in {"links.xacro": LINKS, "r.urdf.xacro": INCLUDE, "r.srdf.xacro": SEMANTICS}.items():
        (package / name).write_text(ROOT.format(body))
    arguments = {"length": 0.75, "raised": True}
    return wf.Robot.from_urdf(package / "r.urdf.xacro", package / "r.srdf.xacro", xacro_args=arguments)


def test_a_xacro_robot_pickles_with_the_files_that_it_includes(shipped, tmp_path):
    stored = pickle.dumps(shipped)
    shutil.rmtree(tmp_path / "package")
    for robot in (shipped, pickle.loads(stored)):
        assert np.allclose(robot.forward([0, 0], "tip")[:3, 3], [0.75, 0, 1])


def test_group_states_are_starts_vias_and_goals(planner, shipped):
    scene = wf.Scene(robots=[shipped.replace(start="ready", via=["left"], goal="ready")])
    route = planner.plan(scene).paths[0].waypoints
    assert route[[0, -1]].tolist() == [[1, 0.5]] * 2 and route[:, 0].max() == 2

    scene.set_via([])
    scene.set_start([0, 0.25])
    scene.set_start("left")
    scene.set_goal("ready")
    for own in (scene, pickle.loads(pickle.dumps(scene))):
        assert planner.plan(own).paths[0].waypoints.tolist() == [[2, 0.25], [1, 0.5]]
    with pytest.raises(ValueError, match="did you mean `ready`"):
        scene.set_goal("redy")


def test_a_virtual_joint_in_the_group_moves(planner, shipped):
    far = wf.Target("tip", position=[4, 0, 1])
    mobile = shipped.replace(group="mobile", start="ready", targets=far)
    plan = planner.plan(wf.Scene(bounds=[[-5, -5, -1], [5, 5, 2]], robots=[mobile]))
    assert plan.status == "solved" and plan.paths[0].waypoints[-1, 2] > 2
