#!/usr/bin/env python3
"""Checks wayfield against Pinocchio and Coal (`pip install pin pyyaml`).

    pinocchio_check.py kinematics DATA   hand poses of every URDF under DATA/robots
    pinocchio_check.py paths DATA        plans for a sample of DATA/mbm, tested for collision every 0.004 rad
    pinocchio_check.py sequences DATA    the trajectories of the demos `pick_and_place` and `seam`

Exits with 1 on any disagreement.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio as pin
import tomllib
import yaml

STEP = 0.004
JERK = 200
#: A seam's speed is judged from this many points after its start until as many before its end.
SETTLING_POINTS = 15
# The UR5's spheres overlap here at all times, and its SRDF does not say so.
UR5_SPHERES_PAIR = ("wrist_2_link", "fts_robotside")


def run(binary: str, *arguments: object) -> subprocess.CompletedProcess[str]:
    result = subprocess.run([binary, *map(str, arguments)], capture_output=True, text=True, timeout=120, check=False)
    if result.returncode not in (0, 1):
        sys.exit(result.stderr)
    return result


def configuration(model: pin.Model, values: dict[str, float]) -> np.ndarray:
    q = pin.neutral(model)
    for name, value in values.items():
        joint = model.joints[model.getJointId(name)]
        q[joint.idx_q : joint.idx_q + joint.nq] = [np.cos(value), np.sin(value)] if joint.nq == 2 else value
    return q


def disagreements(urdf: Path, args: argparse.Namespace, scratch: Path) -> int:
    """Asks `wayfield check` whether every link is at Pinocchio's pose, and then at one that is slightly off."""
    random = np.random.default_rng(0)
    root = ET.parse(urdf).getroot()
    joints = [joint for joint in root.findall("joint") if joint.get("type") != "fixed"]
    links = [link.attrib["name"] for link in root.findall("link")]
    model = pin.buildModelFromUrdf(str(urdf))
    data = model.createData()
    # Random configurations collide, which is beside the point here.
    srdf = "<robot>" + "".join(f'<disable_default_collisions link="{link}"/>' for link in links) + "</robot>"

    def accepted(start: list[float], shift: float, turn: float) -> bool:
        text = f"[[robot]]\nkind = 'arm'\nurdf = '{urdf}'\nsrdf = '{srdf}'\nstart = {start}\n"
        for link in links:
            pose = data.oMf[model.getFrameId(link, pin.BODY)]
            quaternion = pin.Quaternion(pose.rotation @ pin.rpy.rpyToMatrix(0, 0, turn)).coeffs()
            text += f"[[robot.target]]\nlink = '{link}'\nat = {(pose.translation + shift).tolist()}\n"
            text += f"quaternion = {quaternion.tolist()}\ntolerance = 1e-6\nangle_tolerance = 1e-6\n"
        (scratch / "scene.toml").write_text(text)
        (scratch / "plan.json").write_text(json.dumps({"paths": [{"waypoints": [start, start]}]}))
        return run(args.binary, "check", scratch / "scene.toml", scratch / "plan.json").returncode == 0

    agreed = 0
    for _ in range(args.count):
        values: dict[str, float] = {}
        for joint in (joint for joint in joints if joint.find("mimic") is None):
            limit = joint.find("limit") if joint.get("type") != "continuous" else None
            ends = (-3, 3) if limit is None else [float(limit.get(key, 0)) for key in ("lower", "upper")]
            values[joint.attrib["name"]] = random.uniform(*ends)
        start = list(values.values())
        for joint in joints:
            if (mimic := joint.find("mimic")) is not None:
                scale, offset = float(mimic.get("multiplier", 1)), float(mimic.get("offset", 0))
                values[joint.attrib["name"]] = scale * values[mimic.attrib["joint"]] + offset
        pin.framesForwardKinematics(model, data, configuration(model, values))
        agreed += accepted(start, 0, 0)
    strict = not accepted(start, 1e-5, 0) and not accepted(start, 0, 1e-5)
    print(f"{urdf.name}: {agreed}/{args.count} agree on {len(links)} links; wrong poses refused: {strict}")
    return args.count - agreed + (not strict)


def kinematics(args: argparse.Namespace, scratch: Path) -> int:
    return sum(disagreements(urdf, args, scratch) for urdf in sorted(args.data.resolve().glob("robots/**/*.urdf")))


def load_robot(urdf: Path, srdf: Path, ignored: list[tuple[str, str]]) -> tuple[pin.Model, pin.GeometryModel]:
    root = ET.parse(urdf).getroot()
    for link in root.findall("link"):
        for visual in link.findall("visual"):
            link.remove(visual)
    for mesh in root.iter("mesh"):
        mesh.set("filename", str(urdf.parent.resolve() / mesh.attrib["filename"].removeprefix("package://")))
    text = ET.tostring(root, encoding="unicode")
    model = pin.buildModelFromXML(text)
    geometry = pin.buildGeomFromUrdfString(model, text, pin.COLLISION)
    pairs = [(pair.get("link1"), pair.get("link2")) for pair in ET.parse(srdf).iter("disable_collisions")]
    pairs += [(a.get("link"), b.get("link")) for a, b in zip(root.findall("joint/parent"), root.findall("joint/child"))]
    exempt = {frozenset(pair) for pair in pairs + ignored}
    links = [model.frames[body.parentFrame].name for body in geometry.geometryObjects]
    for a, b in itertools.combinations(range(len(links)), 2):
        if links[a] != links[b] and frozenset((links[a], links[b])) not in exempt:
            geometry.addCollisionPair(pin.CollisionPair(a, b))
    return model, geometry


def placement(pose: dict[str, Any] | None) -> pin.SE3:
    return pin.XYZQUATToSE3(pose["position"] + pose["orientation"]) if pose else pin.SE3.Identity()


def with_obstacles(robot: pin.GeometryModel, scene: Path) -> pin.GeometryModel:
    geometry = robot.copy()
    for thing in yaml.safe_load(scene.read_text())["world"]["collision_objects"]:
        for primitive, pose in zip(thing["primitives"], thing["primitive_poses"]):
            make = {"box": coal.Box, "sphere": coal.Sphere, "cylinder": lambda height, r: coal.Cylinder(r, height)}
            shape = make[primitive["type"]](*primitive["dimensions"])
            at = placement(thing.get("pose")) * placement(pose)
            index = geometry.addGeometryObject(pin.GeometryObject(thing["id"], 0, 0, at, shape))
            for body in range(robot.ngeoms):
                geometry.addCollisionPair(pin.CollisionPair(body, index))
    return geometry


def collides(model: pin.Model, geometry: pin.GeometryModel, joints: list[str], waypoints: np.ndarray) -> bool:
    data, contacts = model.createData(), geometry.createData()
    return any(
        pin.computeCollisions(model, data, geometry, contacts, configuration(model, dict(zip(joints, q))), True)
        for a, b in itertools.pairwise(waypoints)
        for q in np.linspace(a, b, int(np.linalg.norm(b - a) / STEP) + 2)
    )


def paths(args: argparse.Namespace, scratch: Path) -> int:
    failures = 0
    for name, variant in itertools.product(["panda", "ur5"], ["_spherized", ""]):
        folder = args.data / "robots" / name
        urdf, srdf = folder / f"{name}{variant}.urdf", folder / f"{name}.srdf"
        ignored = [UR5_SPHERES_PAIR] if urdf.stem == "ur5_spherized" else []
        model, robot = load_robot(urdf, srdf, ignored)
        flags = ["--robot", urdf, "--srdf", srdf, "--backend", args.backend, "--json"]
        flags += [f"--ignore={a},{b}" for a, b in ignored]
        tally = dict.fromkeys(["clear", "colliding", "unsolved", "invalid ends", "straight lines that collide"], 0)
        for scenario in sorted((args.data / "mbm" / name).iterdir()):
            for request in sorted(scenario.glob("request*.yaml"))[: args.count]:
                scene = request.with_name(request.name.replace("request", "scene"))
                plan = json.loads(run(args.binary, "plan", request, "--world", scene, *flags).stdout)
                if plan["status"] != "solved":
                    print(f"{request}: {plan['status']}: {plan['reason']}")
                    tally["invalid ends" if plan["status"].startswith("invalid") else "unsolved"] += 1
                    continue
                geometry, path = with_obstacles(robot, scene), plan["paths"][0]
                waypoints = np.array(path["waypoints"])
                hit = collides(model, geometry, path["joints"], waypoints)
                if hit:
                    print(f"{request}: the path of {urdf.name} collides")
                tally["colliding" if hit else "clear"] += 1
                # This shows that the test can fail.
                tally["straight lines that collide"] += collides(model, geometry, path["joints"], waypoints[[0, -1]])
        print(f"{urdf.name}: " + ", ".join(f"{count} {what}" for what, count in tally.items()), flush=True)
        failures += tally["colliding"] + tally["unsolved"] + (tally["clear"] == 0)
    return failures


def add_shapes(geometry: pin.GeometryModel, name: str, shapes: Any, joint: int, frame: pin.SE3) -> list[int]:
    """Adds a scene file's boxes, cylinders and cones. A cone becomes the hull of its rims."""
    indices = []
    for shape in shapes if isinstance(shapes, list) else [shapes]:
        if "box" in shape:
            solid = coal.Box(*shape["box"])
        elif "cylinder" in shape:
            solid = coal.Cylinder(shape["cylinder"]["radius"], shape["cylinder"]["height"])
        else:
            cone, points = shape["cone"], coal.StdVec_Vec3s()
            for angle, (key, side) in itertools.product(np.linspace(0, 6.2, 64), [("radius", -1), ("top_radius", 1)]):
                points.append(np.array([cone[key] * np.cos(angle), cone[key] * np.sin(angle), side * cone["height"] / 2]))
            solid = coal.Convex.convexHull(points, False, None)
        at = pin.SE3(pin.rpy.rpyToMatrix(np.array(shape.get("rpy", [0.0] * 3), float)), np.array(shape["at"], float))
        indices.append(geometry.addGeometryObject(pin.GeometryObject(name, joint, 0, frame * at, solid)))
    return indices


def distances_to_polyline(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    first, along = corners[:-1], np.diff(corners, axis=0)
    shares = np.clip(((points[:, None] - first) * along).sum(axis=2) / (along * along).sum(axis=1), 0, 1)
    return np.asarray(np.linalg.norm(points[:, None] - first - shares[..., None] * along, axis=2).min(axis=1))


def seam_faults(vias: list[dict[str, Any]], tool: np.ndarray, period: float) -> list[bool]:
    """Judges the positions of the torch along the seam, whose second step is a half circle."""
    places = np.array([via["at"] for via in vias[:5]])
    centre, radius = (places[1] + places[2]) / 2, np.linalg.norm(places[2] - places[1]) / 2
    arc = [centre + radius * np.array([-np.cos(angle), np.sin(angle), 0]) for angle in np.linspace(0, np.pi, 500)]
    is_outside_blend = np.linalg.norm(tool - places[3], axis=1) > vias[3]["blend"]
    off = distances_to_polyline(tool[is_outside_blend], np.vstack([places[:1], arc, places[3:]])).max()
    speeds = np.linalg.norm(np.diff(tool, axis=0), axis=1) / period
    held = speeds[SETTLING_POINTS:-SETTLING_POINTS] / vias[1]["max_speed"]
    print(f"  {1e3 * off:.3f} mm off the seam at most, at {held.min():.3f} to {held.max():.3f} of its speed")
    return [off > 1e-3, held.min() < 0.8, held.max() > 1.001]


def sequence(name: str, args: argparse.Namespace, scratch: Path) -> int:
    """Judges a demo's trajectory: its collisions, its joints' limits, and the motion of its tool."""
    scenes = Path(__file__).parent.parent / "scenes"
    scene = tomllib.loads((scenes / f"{name}.toml").read_text())
    robot = scene["robot"][0]
    model, geometry = load_robot(scenes / "arm6.urdf", scenes / "arm6.srdf", [])
    hand = model.getFrameId("hand", pin.BODY)
    moving = [index for index, body in enumerate(geometry.geometryObjects) if body.parentJoint > 0]
    frame = model.frames[hand]
    moving += add_shapes(geometry, "load", robot["load"][0]["shape"], frame.parentJoint, frame.placement)
    for obstacle in scene["obstacle"]:
        parts = add_shapes(geometry, obstacle["name"], obstacle["shape"], 0, pin.SE3.Identity())
        for pair in itertools.product(moving, parts):
            geometry.addCollisionPair(pin.CollisionPair(*pair))

    run(args.binary, "demo", name, "--trajectory", scratch / "motion.csv", "--max-jerk", JERK)
    table = np.loadtxt(scratch / "motion.csv", delimiter=",", skiprows=1)
    period, q = table[1, 0], table[:, 1:7]
    limits = [model.velocityLimit, robot["max_acceleration"], JERK]
    shares = [np.max(np.abs(np.diff(q, order, axis=0)) / period**order / limit) for order, limit in enumerate(limits, 1)]
    collision = collides(model, geometry, list(model.names)[1:], q)
    data, poses = model.createData(), []
    for own in q:
        pin.framesForwardKinematics(model, data, own)
        poses.append(data.oMf[hand].copy())
    rests = np.flatnonzero(np.abs(table[:, 7:13]).max(axis=1) == 0)
    motions = [(begin, end) for begin, end in itertools.pairwise(rests) if end > begin + 1]
    print(f"{name}: {table[-1, 0]:.2f} s, {len(motions) - 1} stops, collides: {collision}")
    print("  shares of the limits on speed, acceleration and jerk: " + ", ".join(f"{share:.3f}" for share in shares))
    faults = [collision, max(shares) > 1 + 1e-6]
    if name == "seam":
        tool = np.array([pose.act(np.array(robot["via"][0]["point"], float)) for pose in poses[slice(*motions[1])]])
        return sum(faults + seam_faults(robot["via"], tool, period))
    tilt = max(np.arccos(min(1.0, -pose.rotation[2, 0])) for pose in poses)
    print(f"  the can tilts by {tilt:.3f} rad at most")
    return sum([*faults, tilt > np.hypot(*robot["constraint"][0]["angle_tolerance"][1:])])


def sequences(args: argparse.Namespace, scratch: Path) -> int:
    return sum(sequence(name, args, scratch) for name in ["pick_and_place", "seam"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["kinematics", "paths", "sequences"])
    parser.add_argument("data", type=Path, nargs="?", default=os.environ.get("WAYFIELD_DATA", "data"))
    parser.add_argument("--binary", default="target/release/wayfield")
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--count", type=int, default=3, help="configurations a robot, or problems a scenario")
    args = parser.parse_args()
    if not (args.data / "robots").is_dir():
        parser.error(f"{args.data} has no folder `robots`")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit({"kinematics": kinematics, "paths": paths, "sequences": sequences}[args.what](args, Path(scratch)) > 0)


if __name__ == "__main__":
    main()
