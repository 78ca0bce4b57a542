import json

import numpy as np
import pytest
from conftest import REACH, SCENES, command

import wayfield as wf


@pytest.mark.parametrize("name", ["piano", "parallel_park", "scara"])
def test_a_plan_is_the_one_that_the_command_gives(planner, name):
    file = SCENES / f"{name}.toml"
    theirs = json.loads(command("plan", file, "--backend=cpu", "--seed=5", "--time-limit=120", "--json").stdout)
    ours = planner.plan(wf.Scene.load(file), seed=5, time_limit=120)
    assert ours.status == theirs["status"] == "solved" and ours.planner == theirs["planner"]
    for path, stored in zip(ours.paths, theirs["paths"], strict=True):
        assert path.waypoints.tolist() == stored["waypoints"] and path.times.tolist() == stored["times"]
    assert ours.check()


def test_the_command_keeps_its_exit_statuses(tmp_path):
    assert command("demo", "--time-limit=120", cwd=tmp_path).returncode == 0 and (tmp_path / "piano.svg").exists()
    missing = command("plan", tmp_path / "none.toml")
    assert missing.returncode == 2 and "none.toml" in missing.stderr


def test_a_path_goes_round_the_wall_and_a_straight_one_is_refused(planner, room):
    plan = planner.plan(room)
    assert plan.paths[0].waypoints[:, 1].max() >= 6.3
    verdict = wf.Plan.from_paths([wf.Path("disc", [0, 8], [[1, 1], [9, 1]])]).check(room)
    assert not verdict and set(verdict.fault.bodies) == {"disc", "wall"}
    assert 3.2 <= verdict.fault.time <= 4.8


def test_no_path_is_a_result(planner, room):
    room.insert_obstacle(wf.Obstacle("wall", wf.Shape.rectangle(1, 10).at([5, 5])))
    plan = planner.plan(room)
    assert plan.status == "no_path" and plan.paths == [] and plan.reason
    room.set_start([5, 5])
    assert planner.plan(room).cause["kind"] == "collision"


def test_replanning_keeps_what_holds(planner, room):
    first = planner.plan(room)
    room.set_start(first.paths[0].waypoints[:2].mean(axis=0))
    assert planner.replan(room, first).planner == "reuse"
    room.insert_obstacle(wf.Obstacle("crate", wf.Shape.circle(0.8).at([5, 6.5])))
    assert not first.check(room) and planner.replan(room, first).check(room)


def test_a_batch_gives_the_plans_of_single_queries(planner, room):
    scenes = [room.copy() for _ in range(4)]
    for y, scene in enumerate(scenes, 1):
        scene.set_goal([9, y])
    for y, (scene, plan) in enumerate(zip(scenes, planner.plan_batch(scenes), strict=True), 1):
        assert plan.paths[0].waypoints[-1].tolist() == [9, y]
        assert np.array_equal(plan.paths[0].waypoints, planner.plan(scene).paths[0].waypoints)


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_a_distance_field_equals_brute_force(backend):
    if backend == "gpu" and not wf.devices():
        pytest.skip("no adapter")
    blocked = np.random.default_rng(1).random((40, 56)) < 0.03
    blocked[[0, -1], :] = blocked[:, [0, -1]] = True
    field = wf.Planner(backend).field(wf.Scene(map=blocked), "distance")
    cells, walls = np.argwhere(np.ones_like(blocked)), np.argwhere(blocked)
    nearest = np.linalg.norm(cells[:, None] - walls[None], axis=2).min(axis=1).reshape(blocked.shape)
    np.testing.assert_allclose(field, nearest, atol=1e-5)
    assert field.position(3, 7)[:2].tolist() == [7, 3]


def test_grid_agents_swap_ends(planner):
    plan = planner.plan(wf.Scene(map=np.zeros((2, 5)), agents=[[[0, 0], [4, 0]], [[4, 0], [0, 0]]]))
    assert plan.status == "solved" and plan.sum_of_costs == 10


def test_an_arm_reaches_a_pose_among_a_cloud_and_a_mesh_within_its_limits(planner, arm):
    goal = arm.forward([0.9, *REACH[1:]], "hand")
    middle = arm.forward([0.3, *REACH[1:]], "hand")[:3, 3]
    cloud = wf.Shape.cloud(middle + np.random.default_rng(0).uniform(-0.04, 0.04, (200, 3)), 0.01)
    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], np.float32) * 0.2
    mesh = wf.Shape.mesh(corners, [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]).at([-0.8, 0, 0.2])
    robot = arm.replace(start=REACH, targets=wf.Target("hand", pose=goal, tolerance=1e-3))
    scene = wf.Scene(robots=robot, obstacles=[wf.Obstacle("scan", cloud), wf.Obstacle("wedge", mesh)])
    assert scene.is_free([REACH, [0.3, *REACH[1:]]]).tolist() == [True, False]
    plan = planner.plan(scene, time_limit=120)
    trajectory = plan.trajectory(max_acceleration=2)
    assert scene.is_free(trajectory.positions).all()
    np.testing.assert_allclose(arm.forward(trajectory.positions[-1], "hand")[:3, 3], goal[:3, 3], atol=1e-3)
    assert (abs(trajectory.velocities) <= arm.velocity_limits + 1e-9).all()
    assert abs(trajectory.accelerations).max() <= 2 + 1e-6


def test_the_controller_stops_short_of_the_wall(room):
    controller = wf.Controller(room, backend="cpu", security_distance=0.1, influence_distance=1, anticipation=0)
    state = controller.start
    for _ in range(400):
        step = controller.step(state, 0.05, desired=[1, 0])
        state = state + 0.05 * step.velocities
    assert 0.1 <= room.clearance(state) < 0.15 and "wall" in step.active[0].names


def test_a_notebook_gets_the_player(planner, room, tmp_path):
    plan = planner.plan(room)
    assert plan._repr_html_().startswith("<iframe") and "&lt;script" in plan._repr_html_()
    plan.render(tmp_path / "plan.png")
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
