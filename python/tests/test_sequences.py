import pickle

import numpy as np
import pytest

import wayfield as wf


def room(**settings):
    robot = wf.Robot("r", "translating", wf.Shape.circle(0.2), start=[1, 1], goal=[9, 1], **settings)
    return wf.Scene(bounds=[[0, 0], [10, 10]], robots=[robot])


def test_a_robot_passes_configurations_and_targets_in_order():
    line = wf.Target("r", position=[7, 5], line=True, max_speed=0.5, stop=True)
    motion = wf.Planner("cpu").plan(room(retreat=[0, 0.5], via=[np.array([3, 5]), line])).trajectory()
    first, last = np.searchsorted(motion.times, motion.via_times[0])
    assert np.abs(motion.positions[[first, last]] - [[3, 5], [7, 5]]).max() < 0.01
    assert np.abs(motion.positions[first + 1 : last, 1] - 5).max() < 1e-3
    assert np.linalg.norm(motion.velocities[first:last], axis=1).max() < 0.501
    assert not motion.velocities[last].any()


def test_edits_of_the_steps_survive_a_pickle_and_a_bad_one_changes_nothing():
    scene = room(via=[[2, 8]])
    scene.set_via([[5, 4]])
    scene.set_retreat([-0.5, 0])
    with pytest.raises(ValueError, match="via 2"):
        scene.set_via([[5, 5], [1, 2, 3]])
    with pytest.raises(ValueError, match=r"via\[0\]"):
        scene.set_via([5, 5])
    for own in (scene, pickle.loads(pickle.dumps(scene))):
        assert wf.Planner("cpu").plan(own).length == pytest.approx(0.5 + np.hypot(4.5, 3) + 5)
