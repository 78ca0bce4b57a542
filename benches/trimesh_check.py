#!/usr/bin/env python3
"""Checks wayfield's mesh readers against trimesh and pycollada (`pip install trimesh pycollada scipy pillow`).

Every STL, OBJ and COLLADA file under DATA is read by both. Each is then written again as text STL, binary STL, OBJ,
and COLLADA under random nested nodes and a unit, and read by both once more. wayfield's triangles come from the
glTF picture of a scene that holds the mesh. Exits with 1 on any disagreement.
"""

import argparse
import base64
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import collada
import numpy as np
import trimesh
from scipy.spatial import KDTree

# Of the mesh's largest coordinate. glTF and pycollada keep single precision.
TOLERANCE = 1e-6

SCENE = """world.bounds = [[-1e6, -1e6, -1e6], [1e6, 1e6, 1e6]]
[[obstacle]]
name = "mesh"
shape.mesh = {path}
[[robot]]
kind = "translating"
start = [9e5, 0, 0]
goal = [9e5, 0, 0]
"""


def ours(path: Path, binary: str, scratch: Path) -> np.ndarray:
    """wayfield's triangles, indexed by triangle, corner and axis."""
    scene, picture = scratch / "scene.toml", scratch / "scene.gltf"
    scene.write_text(SCENE.format(path=json.dumps(str(path.resolve()))))
    command = [binary, "plan", str(scene), "--backend", "cpu", "--render", str(picture)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    if result.returncode not in (0, 1):
        sys.exit(result.stderr)
    gltf = json.loads(picture.read_text())
    data = base64.b64decode(gltf["buffers"][0]["uri"].split(",")[1])

    def numbers(accessor: int, kind: str) -> np.ndarray:
        view = gltf["bufferViews"][gltf["accessors"][accessor]["bufferView"]]
        return np.frombuffer(data, kind, view["byteLength"] // 4, view["byteOffset"])

    node = next(node for node in gltf["nodes"] if node["name"] == "mesh")
    primitive = gltf["meshes"][node["mesh"]]["primitives"][0]
    vertices = numbers(primitive["attributes"]["POSITION"], "<f4").reshape(-1, 3).astype(float)
    return vertices[numbers(primitive["indices"], "<u4").reshape(-1, 3)]


def theirs(path: Path) -> np.ndarray:
    """The same from trimesh, which reads COLLADA with pycollada, and leaves its unit to the caller."""
    triangles = np.asarray(trimesh.load_mesh(path, process=False, skip_materials=True).triangles)
    if path.suffix.lower() == ".dae":
        return triangles * (collada.Collada(str(path)).assetInfo.unitmeter or 1)
    return triangles


def normals(triangles: np.ndarray) -> np.ndarray:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def farthest(triangles: np.ndarray, others: np.ndarray) -> float:
    """How far a triangle's corners are, at most, from those of the nearest other that winds the same way."""
    turned = np.concatenate([np.roll(others, shift, axis=1) for shift in range(3)])
    # wayfield leaves out triangles that have no area.
    with_area = triangles[np.linalg.norm(normals(triangles), axis=1) > (TOLERANCE * np.abs(triangles).max()) ** 2]
    return float(KDTree(turned.reshape(-1, 9)).query(with_area.reshape(-1, 9), p=np.inf)[0].max())


def write_collada(mesh: trimesh.Trimesh, path: Path, random: np.random.Generator) -> None:
    """Places the mesh twice: under nested nodes, and through an instance of a node in the library."""

    def transforms() -> list[collada.scene.Transform]:
        axis = random.normal(size=3)
        return [
            collada.scene.TranslateTransform(*random.uniform(-1, 1, 3)),
            collada.scene.RotateTransform(*(axis / np.linalg.norm(axis)), random.uniform(-180, 180)),
            collada.scene.ScaleTransform(*random.uniform(0.5, 2, 3)),
            collada.scene.MatrixTransform(trimesh.transformations.random_rotation_matrix(random.random(3)).ravel()),
        ]

    document = collada.Collada()
    document.assetInfo.unitname, document.assetInfo.unitmeter = "inch", 0.0254
    source = collada.source.FloatSource("points", np.array(mesh.vertices).ravel(), ("X", "Y", "Z"))
    geometry = collada.geometry.Geometry(document, "geometry", "geometry", [source])
    inputs = collada.source.InputList()
    inputs.addInput(0, "VERTEX", "#points")
    geometry.primitives.append(geometry.createTriangleSet(np.array(mesh.faces).ravel(), inputs, ""))
    document.geometries.append(geometry)
    part = collada.scene.Node("part", [collada.scene.GeometryNode(geometry)], transforms())
    document.nodes.append(part)
    inner = collada.scene.Node("inner", [collada.scene.GeometryNode(geometry)], transforms())
    outer = collada.scene.Node("outer", [inner, collada.scene.NodeNode(part)], transforms())
    document.scene = collada.scene.Scene("scene", [outer])
    document.scenes.append(document.scene)
    document.write(str(path))


def forms(path: Path, scratch: Path, random: np.random.Generator) -> Iterator[tuple[str, Path]]:
    yield f"{path.suffix.lower()} as published", path
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(theirs(path)))
    for kind, name in [("stl_ascii", "text.stl"), ("stl", "binary.stl"), ("obj", "mesh.obj")]:
        mesh.export(scratch / name, kind)
        yield f"written as {name}", scratch / name
    write_collada(mesh, scratch / "nested.dae", random)
    yield "written as nested.dae", scratch / "nested.dae"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, nargs="?", default=os.environ.get("WAYFIELD_DATA", "data"))
    parser.add_argument("--binary", default="target/release/wayfield")
    args = parser.parse_args()
    paths = sorted(path for path in args.data.rglob("*") if path.suffix.lower() in (".stl", ".obj", ".dae"))
    if not paths:
        parser.error(f"{args.data} holds no meshes")
    random = np.random.default_rng(0)
    errors: dict[str, list[float]] = {}
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            for form, file in forms(path, Path(folder), random):
                read, expected = ours(file, args.binary, Path(folder)), theirs(file)
                error = max(farthest(read, expected), farthest(expected, read)) / np.abs(expected).max()
                errors.setdefault(form, []).append(error)
                counts[form] += len(read)
                if error > TOLERANCE:
                    print(f"{path}, {form}: {len(read)} triangles against {len(expected)}, off by {error:.1e}")
    for form, own in sorted(errors.items()):
        agreed = sum(error <= TOLERANCE for error in own)
        print(f"{form}: {agreed}/{len(own)} agree, {counts[form]} triangles, off by at most {max(own):.1e}")
    sys.exit(any(error > TOLERANCE for own in errors.values() for error in own))


if __name__ == "__main__":
    main()
