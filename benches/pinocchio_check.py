#!/usr/bin/env python3
"""Checks wayfield against Pinocchio and Coal (`pip install pin pyyaml`).

    pinocchio_check.py kinematics DATA   hand poses of every URDF under DATA/robots
    pinocchio_check.py paths DATA        plans for a sample of DATA/mbm, tested for collision every 0.004 rad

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
import yaml

STEP = 0.004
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["kinematics", "paths"])
    parser.add_argument("data", type=Path, nargs="?", default=os.environ.get("WAYFIELD_DATA", "data"))
    parser.add_argument("--binary", default="target/release/wayfield")
    parser.add_argument("--backend", default="cpu")
    parser.add_argument("--count", type=int, default=3, help="configurations a robot, or problems a scenario")
    args = parser.parse_args()
    if not (args.data / "robots").is_dir():
        parser.error(f"{args.data} has no folder `robots`")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit({"kinematics": kinematics, "paths": paths}[args.what](args, Path(scratch)) > 0)


if __name__ == "__main__":
    main()
