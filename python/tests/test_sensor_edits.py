"""Whole maps and scans at every tick."""

import copy
import pickle

import numpy as np
import pytest

import wayfield as wf
from wayfield import ros

PLACES = np.stack(np.meshgrid(np.arange(0.05, 8, 0.1), np.arange(0.05, 6, 0.1)), axis=-1)


def wall(value=True, dtype=bool):
    cells = np.zeros((60, 80), dtype)
    cells[:45, 40] = value
    return cells


def grid(blocked, **keywords):
    return wf.OccupancyGrid(blocked, resolution=0.1, **keywords)


def costmap(cells, frame="odom"):
    origin = {"position": dict.fromkeys("xyz", 0), "orientation": dict.fromkeys("xyzw", 0)}
    info = {"resolution": 0.1, "height": 60, "width": 80, "origin": origin}
    return ros.from_costmap({"header": {"frame_id": frame}, "info": info, "data": cells.ravel()})


def crossing(map, radius=0.2, **settings):
    kind, shape = ("translating", wf.Shape.circle(radius)) if radius else ("point", None)
    return wf.Scene(map=map, robots=wf.Robot("r", kind, shape, start=[1, 1], goal=[7, 1]), **settings)


def assert_alike(planner, scene, other):
    np.testing.assert_array_equal(scene.is_free(PLACES), other.is_free(PLACES))
    np.testing.assert_array_equal(planner.plan(scene).paths[0].waypoints, planner.plan(other).paths[0].waypoints)
    np.testing.assert_array_equal(planner.field(scene, "distance").values, planner.field(other, "distance").values)
    assert scene.frame == other.frame


@pytest.mark.parametrize("radius", [0, 0.2])
@pytest.mark.parametrize("settings", [{}, {"unknown": "free"}, {"resolution": 0.2}])
def test_a_new_map_counts_as_at_construction_and_pickles(planner, tmp_path, radius, settings):
    np.save(tmp_path / "wall.npy", wall())
    empty = wall(False)
    maps = [
        grid(wall()),
        wall(7, float),
        grid(empty, costs=wall(0.9, np.float32), floor_plan=True),
        grid(empty, unknown=wall()),
        grid(empty, layers=[costmap(wall(99, np.int8))]),
        costmap(wall(99, np.int8)),
        costmap(wall(-1, np.int8)),
        tmp_path / "wall.npy",
        [str(tmp_path / "wall.npy")] * 2,
    ]
    for map in maps:
        scene = crossing(grid(empty), radius, **settings)
        scene.set_map(map)
        for same in (scene, pickle.loads(pickle.dumps(scene))):
            assert_alike(planner, same, crossing(map, radius, **settings))


def test_a_bad_map_is_refused_and_no_edit_reaches_a_copy(planner):
    scene = crossing(costmap(wall(100, np.int8)))
    before = copy.deepcopy(scene)
    bad = [
        (ValueError, "`map` must have the shape", np.zeros(3)),
        (ValueError, "in space", np.zeros((2, 2, 2))),
        (ValueError, "empty", np.zeros((0, 2))),
        (ValueError, "`base_link`", costmap(wall(0, np.int8), "base_link")),
        (ValueError, "`resolution`", wf.OccupancyGrid(wall(), resolution=-1)),
        (TypeError, "`map`", None),
        (OSError, "lost.yaml", "lost.yaml"),
    ]
    for error, words, map in bad:
        with pytest.raises(error, match=words):
            scene.set_map(map)
    assert_alike(planner, scene, before)
    scene.set_map(grid(wall(False)))
    assert scene.is_free([4.05, 1]) and not before.is_free([4.05, 1])


def test_a_grid_keeps_its_cells_whatever_happens_to_the_arrays():
    blocked, costs = np.asfortranarray(wall()), wall(0.254, float)[::-1]
    made = grid(blocked, costs=costs, unknown=wall(False))
    blocked[:], costs[:] = True, 1
    for same in (made, made.replace(frame="map"), made.replace(inscribed=None), pickle.loads(pickle.dumps(made))):
        np.testing.assert_array_equal(same.blocked, wall())
        np.testing.assert_array_equal(same.costs, wall(0.25, float)[::-1])
        assert not same.unknown.any() and same.inscribed is None and same.resolution == 0.1
    with pytest.raises(ValueError, match="`costs` must lie between 0 and 1"):
        grid(wall(), costs=wall(2, np.uint8))


def test_a_scene_holds_no_more_after_many_edits(planner):
    scene = crossing(grid(wall()), obstacles=[wf.Obstacle("first", wf.Shape.circle(0.2).at([2, 4]))])
    random = np.random.default_rng(0)
    scene.remove_obstacle("first")
    name = "first"
    scene.insert_obstacle(wf.Obstacle(name, wf.Shape.circle(0.2).at([2, 5])))
    sizes = []
    for tick in range(1000, 1200):
        scene.set_map(grid(wall()))
        scene.set_map_cells(random.uniform([2, 2], [3, 3], (20, 2)))
        scene.set_map_costs(random.uniform([5, 0], [6, 3], (20, 2)), 0.5)
        scene.remove_obstacle(name)
        name = f"person {tick}"
        scene.insert_obstacle(wf.Obstacle(name, wf.Shape.circle(0.2).at([6, random.uniform(2, 3)])))
        sizes.append(len(pickle.dumps(scene)))
    restored = pickle.loads(pickle.dumps(scene))
    assert max(sizes) == sizes[0] and restored.obstacles == [name]
    assert_alike(planner, scene, restored)


def test_filtered_scans_are_forgotten_and_the_rest_is_pickled():
    def scan(name, *points):
        return wf.Obstacle(name, wf.Shape.cloud(points, 0.01))

    ball = wf.Robot("r", "translating", wf.Shape.sphere(0.1), start=[1, 1, 1], goal=[2, 2, 2])
    scene = wf.Scene(bounds=[[0, 0, 0], [9, 9, 9]], robots=ball, obstacles=[scan("fixed", [2, 1, 1], [8, 8, 8])])
    sizes = []
    for x in np.linspace(2, 7, 40):
        scene.set_start([x, 1, 1])
        scene.insert_obstacle(scan("scan", [x, 1, 1], [x, 5, 5]))
        scene.insert_obstacle(scan(f"only the robot at {x}", [x, 1, 1]))
        scene.self_filter(0.02)
        sizes.append(len(pickle.dumps(scene)))
    scene.set_start([1, 1, 1])
    assert max(sizes) == sizes[1]
    for same in (scene, pickle.loads(pickle.dumps(scene))):
        assert same.obstacles == ["fixed", "scan"]
        assert same.is_free([[2, 1, 1], [7, 1, 1], [7, 5, 5], [8, 8, 8]]).tolist() == [True, True, False, False]


def test_a_replaced_obstacle_keeps_its_may_touch_in_a_pickle(room):
    here = wf.Shape.circle(0.5).at([1, 1])
    room.insert_obstacle(wf.Obstacle("mat", here.at([0, 5]), may_touch=["disc"]))
    room.insert_obstacle(wf.Obstacle("mat", here))
    assert room.is_free([1, 1]) and pickle.loads(pickle.dumps(room)).is_free([1, 1])


def test_the_same_shape_in_a_new_scene_keeps_the_planners_fields():
    planner = wf.Planner("cpu")
    points = np.random.default_rng(0).uniform([1.4, 0, 0], [1.6, 1.5, 1.5], (2000, 3))

    def dispatches(shape):
        ball = wf.Robot("r", "translating", wf.Shape.sphere(0.1), start=[0.5, 1, 1], goal=[2.5, 1, 1])
        scene = wf.Scene(bounds=[[0, 0, 0], [3, 3, 3]], robots=ball, obstacles=[wf.Obstacle("scan", shape)])
        return planner.plan(scene, planner="rrt-connect").stats["dispatches"]

    cloud = wf.Shape.cloud(points, 0.02)
    first, again = dispatches(cloud), dispatches(cloud)
    assert again < first
    assert pickle.loads(pickle.dumps(cloud)).points.shape == points.shape


def test_a_controller_steers_a_drive_past_a_person_that_it_is_told_of():
    drive = wf.Robot("r", "differential", wf.Shape.circle(0.3), start=[1, 5, 0], goal=[9, 5, 0], reverse=False)
    scene = wf.Scene(bounds=[[0, 0], [10, 10]], robots=drive)
    controller = wf.Controller(scene)
    scene.insert_obstacle(wf.Obstacle("person", wf.Shape.circle(0.3), waypoints=[(0, [9, 5]), (20, [-11, 5])]))
    controller.set_moving_obstacles(scene)
    state = controller.start
    for tick in range(600):
        command = controller.step(state, 0.05)
        assert np.hypot(state[0] - (9 - 0.05 * tick), state[1] - 5) > 0.6
        if command.arrived:
            break
        state = state + 0.05 * command.velocities
    np.testing.assert_allclose(state, [9, 5, 0], atol=1e-5)
