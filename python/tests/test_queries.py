import numpy as np
import pytest

import wayfield as wf

LAYOUTS = {
    "float32": lambda a: a.astype(np.float32),
    "float16": lambda a: a.astype(np.float16),
    "int8": lambda a: a.astype(np.int8),
    "uint64": lambda a: a.astype(np.uint64),
    "big-endian": lambda a: a.astype(">f8"),
    "Fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "unaligned": lambda a: np.frombuffer(b"\0" + a.tobytes(), offset=1).reshape(a.shape),
    "objects": lambda a: a.astype(object),
    "lists": lambda a: a.tolist(),
}


def configurations(robot, count):
    return np.random.default_rng(0).uniform(*robot.joint_limits.T, (count, len(robot.joint_names)))


def test_forward_kinematics_of_a_planar_arm_has_its_closed_form():
    links = [wf.Link("upper", "continuous"), wf.Link("fore", "continuous", origin=[2, 0], shape=wf.Shape.circle(1))]
    q = np.random.default_rng(0).uniform(-3, 3, (5, 100, 2))
    poses = wf.Robot("arm", "arm", links=links).forward(q, "fore")
    assert poses.shape == (5, 100, 4, 4)
    np.testing.assert_allclose(poses[..., 0, 3], 2 * np.cos(q[..., 0]), atol=1e-12)
    np.testing.assert_allclose(poses[..., 1, 0], np.sin(q.sum(axis=-1)), atol=1e-12)


def test_the_jacobian_is_the_derivative(arm):
    [q] = configurations(arm, 1)
    slopes = (arm.forward(q + 1e-6 * np.eye(6), "hand") - arm.forward(q - 1e-6 * np.eye(6), "hand")) / 2e-6
    np.testing.assert_allclose(arm.jacobian(q, "hand")[:3], slopes[:, :3, 3].T, atol=1e-6)


def test_inverse_kinematics_meets_poses_in_reach_and_no_others(arm):
    poses = arm.forward(configurations(arm, 20), "hand")
    np.testing.assert_allclose(arm.forward(arm.inverse(poses, "hand"), "hand"), poses, atol=1e-4)
    assert np.isnan(arm.inverse(wf.pose([9, 0, 0]), "hand")).all()


def test_clearances_have_their_closed_form(room):
    q = np.random.default_rng(0).uniform([2, 1], [8, 8], (500, 2))
    gaps = np.linalg.norm(np.maximum(abs(q - [5, 3]) - [0.5, 3], 0), axis=1) - 0.3
    assert np.array_equal(room.is_free(q), gaps >= 0)
    np.testing.assert_allclose(room.clearance(q)[gaps > 0], gaps[gaps > 0], atol=1e-6)
    assert set(room.nearest_pair([4, 3]).names) == {"disc", "wall"}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_an_array_gives_the_same(planner, arm, layout):
    q = np.random.default_rng(0).integers(0, 2, (300, 6)).astype(float)
    assert np.array_equal(arm.forward(LAYOUTS[layout](q), "hand"), arm.forward(q, "hand"))
    assert np.array_equal(*(planner.field(wf.Scene(map=cells)).values for cells in (q, LAYOUTS[layout](q))))


def test_empty_batches_keep_their_shape(arm, room):
    assert arm.forward(np.zeros((0, 6)), "hand").shape == (0, 4, 4)
    assert room.is_free(np.zeros((0, 2))).shape == (0,)


@pytest.mark.parametrize(
    ("call", "kind", "word"),
    [
        (lambda p, s, a: a.forward(np.zeros(5), "hand"), ValueError, "`q`"),
        (lambda p, s, a: a.forward([np.nan] * 6, "hand"), ValueError, "`q`"),
        (lambda p, s, a: a.forward(np.zeros(6, complex), "hand"), TypeError, "`q`"),
        (lambda p, s, a: a.forward(np.zeros(6), "foot"), ValueError, "foot"),
        (lambda p, s, a: a.forward(np.zeros(6), 3), TypeError, "link"),
        (lambda p, s, a: a.inverse(np.zeros((4, 4)), "hand"), ValueError, "pose"),
        (lambda p, s, a: s.is_free(np.zeros((9, 0))), ValueError, "`q`"),
        (lambda p, s, a: s.set_start([1, 2, 3]), ValueError, "start"),
        (lambda p, s, a: s.set_goal(["here"]), TypeError, "`goal`"),
        (lambda p, s, a: s.set_goal("here"), ValueError, "`here`"),
        (lambda p, s, a: s.remove_obstacle("door"), ValueError, "door"),
        (lambda p, s, a: p.plan("scene.toml"), TypeError, "`scene`"),
        (lambda p, s, a: p.plan(s, seed=-1), ValueError, "`seed`"),
        (lambda p, s, a: p.plan(s, time_limit=float("nan")), ValueError, "`time_limit`"),
        (lambda p, s, a: p.plan(s, timelimit=1), TypeError, "`time_limit`"),
        (lambda p, s, a: p.plan(s, planner="magic"), ValueError, "`planner`"),
        (lambda p, s, a: p.plan(s).trajectory(period=0), ValueError, "period"),
        (lambda p, s, a: p.field(s, "wavefront"), ValueError, "goal"),
        (lambda p, s, a: wf.Planner(backend="tpu"), ValueError, "`backend`"),
        (lambda p, s, a: wf.Scene.load(3), TypeError, "`path`"),
        (lambda p, s, a: wf.Robot.from_urdf(None), TypeError, "`urdf`"),
        (lambda p, s, a: wf.Scene.load("none.toml"), FileNotFoundError, "none.toml"),
        (lambda p, s, a: wf.Scene(map=np.zeros((0, 4))), ValueError, "map|grid"),
        (lambda p, s, a: wf.Scene(bounds=[[0, 0], [1, 1]], margin="wide"), TypeError, "`margin`"),
        (lambda p, s, a: wf.Shape.mesh(np.eye(3), [[0, 1, 3]]), ValueError, "`triangles`"),
        (lambda p, s, a: s.insert_obstacle(wf.Obstacle("o", wf.Shape.circle(-1))), ValueError, "radius"),
        (lambda p, s, a: wf.Robot("r", "hovercraft").joint_names, ValueError, "`kind`"),
        (lambda p, s, a: wf.Robot("r", "rigid", wf.Shape.circle(1), wheelbase=2), ValueError, "`wheelbase`"),
        (lambda p, s, a: wf.Plan.from_json("[]"), ValueError, "plan"),
    ],
)
def test_bad_input_raises_and_names_the_argument(planner, room, arm, call, kind, word):
    with pytest.raises(kind) as error:
        call(planner, room, arm)
    error.match(word)
