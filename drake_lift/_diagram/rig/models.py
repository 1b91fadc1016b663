"""Reads the shapes in users' files: OBJ, STL, URDF and SDFormat."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from drake_lift._laws.space.solids import Ball, Cuboid, Drum, Shell, Solid
from drake_lift._model.algebra import E3, Array
from drake_lift._model.errors import InputError
from drake_lift._model.writing import write_whole

_LARGEST = 50_000_000  # Bytes: a million triangles of STL, which take a minute to index.
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("more", "<u2")])
# Where a model names another file: in URDF, in SDFormat, in OBJ and in its materials.
_NAMED = re.compile(
    r"""(?m)filename\s*=\s*["']([^"']+)|<uri>\s*([^<]+?)\s*</uri>|^\s*(?:mtllib|map_Kd)\s+(.+?)\s*$"""
)
_TEXTS = (".urdf", ".sdf", ".obj", ".mtl")


def _stl(path: Path) -> Array:
    data = path.read_bytes()
    count = int.from_bytes(data[80:84], "little")
    if count and 0 <= len(data) - 84 - count * _FACET.itemsize < _FACET.itemsize:
        return np.frombuffer(data, _FACET, count, offset=84)["corners"].astype(float)
    corners = re.findall(rb"(?i)vertex\s+(\S+)\s+(\S+)\s+(\S+)", data)
    if len(corners) % 3 or b"endsolid" not in data.lower():
        raise InputError("is not a whole STL file")
    try:
        return np.array(corners, dtype=float).reshape(-1, 3, 3)
    except ValueError:
        raise InputError("has a vertex that is not three numbers with decimal points") from None


def _obj(path: Path) -> Array:
    """Drake's reader takes a word that is no number for 0, and so cannot be used."""
    vertices, faces = list[list[float]](), list[list[int]]()
    data = path.read_bytes()
    text = data.decode(
        "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    )
    for number, line in enumerate(text.splitlines(), start=1):
        kind, *words = line.partition("#")[0].split() or [""]
        try:
            if kind.lower() == "v":
                x, y, z = map(float, words[:3])
                vertices.append([x, y, z])
            elif kind.lower() == "f":
                own = [int(word.partition("/")[0]) for word in words]
                own = [k - 1 if k > 0 else len(vertices) + k for k in own]
                if len(own) < 3 or not all(0 <= k < len(vertices) for k in own):
                    raise InputError(
                        f"line {number}: a face needs three vertices that come before it"
                    )
                faces += _fan(np.array([vertices[k] for k in own]), own)
        except InputError:
            raise
        except ValueError:
            raise InputError(f"line {number}: must have numbers, with decimal points") from None
    return np.array(vertices).reshape(-1, 3)[np.array(faces, int).reshape(-1, 3)]


def _fan(corners: Array, indices: list[int]) -> list[list[int]]:
    """A polygon's triangles, by clipping its ears, as a wall with a doorway is not convex."""
    if len(indices) == 3:
        return [indices]
    normal = np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0)
    for k in range(len(indices)):
        ear = corners[[k - 1, k, (k + 1) % len(indices)]]
        sides = np.roll(ear, -1, axis=0) - ear
        within = np.cross(sides, corners[:, None] - ear) @ normal
        covers = (within >= 0).all(axis=1) & (np.count_nonzero(within > 1e-12, axis=1) > 1)
        if np.cross(sides[0], sides[1]) @ normal > 0 and not covers.any():
            break
    rest = _fan(np.delete(corners, k, axis=0), indices[:k] + indices[k + 1 :])
    return [[indices[k - 1], indices[k], indices[(k + 1) % len(indices)]], *rest]


def _shell(path: Path, scale: Array | float = 1.0) -> Solid:
    triangles = _stl(path) if path.suffix.lower() == ".stl" else _obj(path)
    if not len(triangles):
        raise InputError("has no faces")
    if not np.abs(triangles).max() < 1e9:
        raise InputError("has a vertex that is not finite")
    return Shell.of(triangles * scale)


def _solids_of(shape: Any) -> Iterator[Solid]:
    """Of one of Drake's shapes."""
    match type(shape).__name__:
        case "Box":
            yield Cuboid(shape.size() / 2)
        case "Sphere":
            yield Ball(np.full(3, shape.radius()))
        case "Cylinder" | "Capsule" as kind:
            yield Drum(np.array([shape.radius(), shape.radius(), shape.length() / 2]))
            for side in (-1, 1) if kind == "Capsule" else ():
                yield Ball(np.full(3, shape.radius()), side * shape.length() / 2 * E3)
        case "Ellipsoid":
            vertices, faces = Ball(np.ones(3)).mesh
            yield Shell.of(vertices[faces] * [shape.a(), shape.b(), shape.c()])
        case "Mesh" if shape.extension() in (".obj", ".stl"):
            yield _shell(Path(shape.source().path()), shape.scale3())
        case "Mesh" | "Convex":
            hull = shape.GetConvexHull()
            corners = np.array([hull.vertex(k) for k in range(hull.num_vertices())])
            sides = map(hull.element, range(hull.num_faces()))
            rings = ([side.vertex(k) for k in range(side.num_vertices())] for side in sides)
            yield Shell.of(corners[[own for ring in rings for own in _fan(corners[ring], ring)]])
        case _:  # A half space, with z out of it. No flight leaves this much of it.
            yield Cuboid(np.full(3, 1e3), -1e3 * E3)


def _model(path: Path) -> tuple[tuple[Solid, ...], bool]:
    from pydrake.geometry import Role, SceneGraph  # MultibodyPlant is slow to import.
    from pydrake.multibody.parsing import Parser
    from pydrake.multibody.plant import MultibodyPlant

    plant, scene = MultibodyPlant(1.0), SceneGraph()
    plant.RegisterAsSourceForSceneGraph(scene)
    try:
        Parser(plant).AddModels(str(path))
        plant.Finalize()
    except RuntimeError as error:
        raise InputError(str(error)) from None
    inspector, context = scene.model_inspector(), plant.CreateDefaultContext()
    touched, seen = map(inspector.GetAllGeometryIds, (Role.kProximity, Role.kIllustration))
    solids = []
    for name in touched or seen:
        body = plant.GetBodyFromFrameId(inspector.GetFrameId(name))
        X_WG = plant.EvalBodyPoseInWorld(context, body) @ inspector.GetPoseInFrame(name)
        pose = X_WG.translation().copy(), X_WG.rotation().matrix().copy()
        solids += [solid.moved(*pose) for solid in _solids_of(inspector.GetShape(name))]
    return tuple(solids), bool(seen)


@functools.lru_cache(maxsize=128)
def _read(path: Path, version: object) -> tuple[tuple[Solid, ...], bool]:
    if path.suffix.lower() in (".obj", ".stl"):
        return (_shell(path),), False
    if path.suffix.lower() in (".urdf", ".sdf", ".xml"):
        return _model(path)
    raise InputError("must be an OBJ, STL, URDF or SDFormat file, with the name's usual ending")


def read_model(path: Path) -> tuple[tuple[Solid, ...], bool]:
    """Its solids in its own frame, and whether it has visual geometry. Raises InputError.

    They are those of its collision geometry if it has any.
    """
    try:
        if (own := path.stat()).st_size > _LARGEST:
            raise InputError(f"is over {_LARGEST // 10**6} MB. Simplify it")
        return _read(path, (own.st_mtime_ns, own.st_size))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def copy_model(path: Path, folder: Path, copied: dict[Path, str] | None = None) -> str:
    """Puts a model into a folder, with every file that it names. Gives its name there."""
    copied = {} if copied is None else copied
    if (path := path.resolve()) in copied:
        return copied[path]
    name = copied[path] = (
        f"{len(copied)}_{path.name}" if path.name in copied.values() else path.name
    )
    data = path.read_bytes()

    def renamed(match: re.Match[str]) -> str:
        old = match[match.lastindex or 0]
        named = path.parent / old.removeprefix("file://")
        return (
            match[0].replace(old, copy_model(named, folder, copied))
            if named.is_file()
            else match[0]
        )

    if path.suffix.lower() in _TEXTS:
        text = _NAMED.sub(renamed, data.decode("utf-8", "surrogateescape"))
        data = text.encode("utf-8", "surrogateescape")
    folder.mkdir(parents=True, exist_ok=True)
    write_whole(folder / name, data)
    return name
