"""Whatever a scene file can say, Python can say."""

import dataclasses
import json
import pickle
import shutil

import numpy as np
import pytest
from conftest import REACH, ROOT, SCENES

import wayfield as wf
from wayfield._robots import ArmSettings

LIMITS = """
default_velocity_scaling_factor: 0.5
joint_limits:
  waist: {has_velocity_limits: true, max_velocity: 0.8, has_position_limits: true, min_position: -1, max_position: 1}
"""
TETRAHEDRON = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 1 4 3\n"
CLOUD = "ply\nformat ascii 1.0\nelement vertex 1\nproperty float x\nproperty float y\nproperty float z\nend_header\n"
GOAL = [0.5, *REACH[1:]]
KEYS = dict(wf._native.key_declarations())


def from_file(folder, text):
    (folder / "scene.toml").write_text(text)
    return wf.Scene.load(folder / "scene.toml")


def test_joint_limits_and_jerks(planner, arm, tmp_path):
    (tmp_path / "limits.yaml").write_text(LIMITS)
    jerks = [1, 20, 20, 20, 20, 20]
    theirs = from_file(
        tmp_path,
        f"[[robot]]\nkind = 'arm'\nurdf = '{SCENES}/arm6.urdf'\nsrdf = '{SCENES}/arm6.srdf'\ngroup = 'arm'\n"
        f"joint_limits = 'limits.yaml'\nmax_acceleration = 5\nmax_jerk = {jerks}\nstart = {REACH}\ngoal = {GOAL}",
    )
    robot = arm.replace(joint_limits_file=tmp_path / "limits.yaml", max_acceleration=5, max_jerks=jerks)
    (tmp_path / "limits.yaml").unlink()
    robot = pickle.loads(pickle.dumps(robot))
    assert robot.joint_limits[0].tolist() == [-1, 1] and robot.velocity_limits[0] == 0.4
    assert np.array_equal(robot.velocity_limits, theirs.kinematics().velocity_limits)
    ours = wf.Scene(robots=[robot.replace(start=REACH, goal=GOAL)])
    times = [planner.plan(scene, time_limit=120).trajectory().times for scene in (ours, theirs)]
    assert np.array_equal(*times)
    assert robot.replace(velocity_scaling=0.25).velocity_limits[0] == 0.2


def test_speed_scaling(planner, arm):
    slow = arm.replace(start=REACH, goal=GOAL, max_acceleration=4, velocity_scaling=0.5, acceleration_scaling=0.25)
    assert np.array_equal(slow.velocity_limits, arm.velocity_limits / 2)
    trajectory = planner.plan(wf.Scene(robots=[slow]), time_limit=120).trajectory()
    assert np.abs(trajectory.accelerations).max() == pytest.approx(1)
    for factor in (0, 1.5, np.nan):
        with pytest.raises(ValueError, match="`velocity_scaling`"):
            wf.Scene(robots=[slow.replace(velocity_scaling=factor)])
    with pytest.raises(ValueError, match="`velocity_scaling` applies to an arm"):
        wf.Robot("dot", "point", velocity_scaling=0.5).forward([0, 0], "dot")


def test_shapes_from_files(tmp_path):
    (tmp_path / "part.obj").write_text(TETRAHEDRON)
    (tmp_path / "scan.ply").write_text(CLOUD + "4 4 4\n")
    shutil.copy(next((ROOT / "tests/faults/octomap_unknown_and_docs").glob("*.bt")), tmp_path / "scan.bt")
    ball = wf.Robot("ball", "translating", wf.Shape.sphere(0.1), start=[5, 5, 5], goal=[5, 5, 4])
    q = np.random.default_rng(0).uniform(-1, 5, (20, 3))
    for text, shape in [
        ("mesh = { path = 'part.obj', scale = 2 }", wf.Shape.from_mesh_file(tmp_path / "part.obj", 2)),
        ("cloud = { path = 'scan.ply', radius = 0.5 }", wf.Shape.from_cloud_file(tmp_path / "scan.ply", 0.5)),
        ("octomap = 'scan.bt'", wf.Shape.from_octomap_file(tmp_path / "scan.bt")),
    ]:
        theirs = from_file(
            tmp_path,
            "world = { bounds = [[-6, -6, -6], [6, 6, 6]], unknown = 'free' }\n"
            f"obstacle = [{{ shape = {{ {text}, at = [0.5, 0, 0] }} }}]\n"
            "robot = [{ kind = 'translating', shape.sphere = 0.1, start = [5, 5, 5], goal = [5, 5, 4] }]",
        )
        obstacle = wf.Obstacle("thing", shape.at([0.5, 0, 0]))
        ours = wf.Scene(bounds=[[-6] * 3, [6] * 3], obstacles=[obstacle], robots=[ball], unknown="free")
        assert np.array_equal(pickle.loads(pickle.dumps(ours)).clearance(q), theirs.clearance(q)), text


def test_a_map_from_files_and_its_unknown_cells(planner, tmp_path):
    shutil.copytree(ROOT / "tests/faults/unknown_blocks_no_hint", tmp_path / "maps")
    file = tmp_path / "maps/unk.yaml"
    dot = wf.Robot("dot", "point", start=[0.2, 0.2], goal=[1.8, 0.2])
    blocked, free = wf.Scene(map=[file, file], robots=[dot]), wf.Scene(map=file, robots=[dot], unknown="free")
    assert np.array_equal(planner.field(blocked).values, planner.field(wf.Scene.load(file)).values)
    shutil.rmtree(tmp_path / "maps")
    assert "the option `unknown=free`" in planner.plan(blocked).reason
    assert planner.plan(pickle.loads(pickle.dumps(free))).status == "solved" and free.frame == "map"
    with pytest.raises(ValueError, match="`unknown`"):
        wf.Scene(bounds=[[0, 0], [1, 1]], unknown="open")


def test_a_grasp_in_either_order():
    hands = [wf.Robot(name, "point", start=[x, 1]) for name, x in (("left", 1), ("right", 3))]
    contacts = [wf.GraspContact([x, 0], [wf.Anchor([0, 0], name)]) for name, x in (("left", 1), ("right", -1))]
    rod = wf.Object("rod", wf.Shape.rectangle(2, 0.1), start=[2, 2], goal=[2, 3], grasps_in_either_order=[contacts])
    wf.Scene(bounds=[[0, 0], [4, 4]], robots=hands, objects=[rod])
    with pytest.raises(ValueError, match="`grasps_in_either_order`"):
        wf.Scene(bounds=[[0, 0], [4, 4]], robots=hands, objects=[rod.replace(grasps_in_either_order=[contacts[:1]])])


def test_from_urdf_has_a_type_for_each_field_of_an_arm():
    of_other_kinds = {"shape", "links", "wheelbase", "max_steer"}
    for key in KEYS["Robot"]:
        if not key["applies_to_urdf"]:
            of_other_kinds |= {key["name"], *(key["list_form"] or ())[:1]}
    fields = {field.name for field in dataclasses.fields(wf.Robot)} - of_other_kinds - {"kind", "description"}
    assert set(ArmSettings.__annotations__) == fields


#: A value of each kind, which is no key's default.
SAMPLES = {
    "Bool": True,
    "Integer": 2,
    "Number": 0.5,
    "Text": "base",
    "Numbers": [0.5, 0.25],
    "Names": ["upper"],
    "NamePairs": [["upper", "upper"]],
    "OneOrMany": 0.5,
    "OneOrThree": 0.5,
}
#: A scene with one of each part. `{Robot}` and the like stand for a further key of that part.
EVERY_PART = """
[world]\nbounds = [[-4, -4], [4, 4]]\n{World}
[[obstacle]]\nname = 'post'\nshape.circle = 0.1\n{Obstacle}
[[robot]]\nname = 'arm'\nkind = 'arm'\nstart = [0]\n{Robot}
[[robot.link]]\nname = 'upper'\njoint = 'continuous'\nshape.circle = 0.1\n{Link}
[[robot.target]]\nlink = 'upper'\nat = [1, 1]\n{Target}
[[object]]\nname = 'ball'\nkind = 'translating'\nshape.circle = 0.1\nstart = [2, 2]\ngoal = [3, 3]\n{Object}
[[object.grasp]]\ncontacts = [{{ robot = 'arm', link = 'upper' }}]
[[task]]\nkind = 'clearance'\ndistance = 1\n{Task}
"""


def every_part(part, keywords):
    """The scene of EVERY_PART, with `keywords` for one `part`."""
    own = {**{title: {} for title in KEYS}, part: keywords}
    disc = wf.Shape.circle(0.1)
    link = wf.Link("upper", "continuous", shape=disc, **own["Link"])
    target = wf.Target("upper", position=[1, 1], **own["Target"])
    grasp = [wf.GraspContact([0, 0], [wf.Anchor([0, 0], "arm", "upper")])]
    return wf.Scene(
        bounds=[[-4, -4], [4, 4]],
        obstacles=[wf.Obstacle("post", disc, **own["Obstacle"])],
        robots=[wf.Robot("arm", "arm", start=[0], links=[link], targets=[target], **own["Robot"])],
        objects=[wf.Object("ball", disc, start=[2, 2], goal=[3, 3], grasps=[grasp], **own["Object"])],
        tasks=[wf.Task.clearance(1, **own["Task"])],
        **own["World"],
    )


def refusal(make, *arguments):
    """The message with which `make` refuses `arguments`, or None."""
    try:
        pickle.loads(pickle.dumps(make(*arguments)))
    except ValueError as error:
        return str(error)
    return None


@pytest.mark.parametrize(
    ("part", "key"), [pytest.param(part, key, id=f"{part}.{key['name']}") for part in KEYS for key in KEYS[part]]
)
def test_python_says_each_declared_key_as_a_file_does(part, key):
    name = key["name"]
    sample = key["choices"][0] if key["choices"] else SAMPLES[key["kind"]]
    cases = [(name, sample)]
    if key["kind"] in ("Number", "OneOrMany", "OneOrThree"):
        cases.append((name, -1))
    if key["list_form"]:
        cases += [(key["list_form"][0], values) for values in ([0.5], [0.5, 0.5])]
    for field, value in cases:
        text = EVERY_PART.format(**{**dict.fromkeys(KEYS, ""), part: f"{name} = {json.dumps(value)}"})
        theirs, ours = refusal(wf.Scene.from_toml, text), refusal(every_part, part, {field: value})
        assert (ours is None) == (theirs is None), (field, value, ours, theirs)
        # The file names its line where Python names the part, and both then give the cause.
        assert theirs is None or "does not apply" in theirs or ours.endswith(theirs.split(": ", 1)[1])
    # The native code reads the field, and names it if it has the wrong type.
    with pytest.raises((TypeError, ValueError), match=f"`{name}`"):
        every_part(part, {name: object()})


def test_a_speed_mask_from_a_file_or_a_grid(planner, tmp_path):
    (tmp_path / "mask.pgm").write_bytes(b"P5\n3 1\n255\n" + bytes([0, 60, 0]))
    (tmp_path / "mask.yaml").write_text("image: mask.pgm\nmode: raw\nresolution: 3\norigin: [0, 0, 0]")
    grid = wf.OccupancyGrid(np.zeros((1, 3)), costs=[[0, 0.6, 0]], resolution=3)
    drive = wf.Robot("r", "differential", shape=wf.Shape.circle(0.2), start=[1, 1, 0], goal=[8, 1, 0])
    for mask in (tmp_path / "mask.yaml", grid):
        scene = wf.Scene(bounds=[[0, 0], [9, 3]], robots=[drive], speed_mask=mask, speed_mask_base=90)
        trajectory = planner.plan(pickle.loads(pickle.dumps(scene)), time_limit=120).trajectory()
        inside = np.abs(trajectory.positions[:, 0] - 4.5) < 1.5
        assert trajectory.velocities[inside, 0].max() == pytest.approx(0.3)
        assert trajectory.velocities[:, 0].max() == pytest.approx(1)
