"""Reads what a 3MF file builds, by the core specification and by what slicers add to it.

A slicer's project holds meshes that are not the part: modifiers, supports and their blockers, and negative volumes.

- PrusaSlicer puts them all into one mesh, and gives their ranges of triangles in Metadata/Slic3r_PE_model.config.
- Bambu Studio and OrcaSlicer make each a component, and give its subtype in Metadata/model_settings.config.
- Cura makes each an object, with a setting in its metadata. Its "cutting mesh" only changes settings, and cuts nothing.
"""

import io
from collections import Counter
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple
from xml.etree.ElementTree import Element
from zipfile import ZipFile

import numpy as np

from meshing.arrays import Floats
from meshing.errors import GeometryError
from meshing.outlines.solid_files import Contents, Item, Triangles, check_count, damaged
from meshing.outlines.three_mf_package import ModelObject, Package, Reference

_UNITS = {"micron": 1e-3, "millimeter": 1.0, "centimeter": 10.0, "meter": 1e3, "inch": 25.4, "foot": 304.8}
_IDENTITY = "1 0 0 0 1 0 0 0 1 0 0 0"
_MOST_OBJECTS = 10_000  # it also ends the reading of an object that contains itself


class _Role(Enum):
    """What a mesh is for, as a note names it."""

    MATERIAL = "part"
    NEGATIVE = "negative volume"
    MODIFIER = "modifier"
    SUPPORT = "support volume"
    UNPRINTED = "unprinted object"
    OTHER = "auxiliary object"


_OBJECT_TYPES = {"support": _Role.SUPPORT, "solidsupport": _Role.SUPPORT, "surface": _Role.OTHER, "other": _Role.OTHER}
# PrusaSlicer's names, and Bambu Studio's. Any other kind, such as a seam's, only changes settings.
_VOLUME_TYPES = {
    "ModelPart": _Role.MATERIAL,
    "NegativeVolume": _Role.NEGATIVE,
    "SupportEnforcer": _Role.SUPPORT,
    "SupportBlocker": _Role.SUPPORT,
    "normal_part": _Role.MATERIAL,
    "negative_part": _Role.NEGATIVE,
    "support_enforcer": _Role.SUPPORT,
    "support_blocker": _Role.SUPPORT,
}
_CURA_SETTINGS = {
    "infill_mesh": _Role.MODIFIER,
    "cutting_mesh": _Role.MODIFIER,
    "support_mesh": _Role.SUPPORT,
    "anti_overhang_mesh": _Role.SUPPORT,
}


class _Volume(NamedTuple):
    """Some triangles of an object, placed."""

    source: ModelObject
    triangles: range
    transform: Floats  # (4, 4), which multiplies rows (x, y, z, 1)
    role: _Role

    def placed(self) -> Triangles:
        points = np.asarray(self.source.coordinates).reshape(-1, 3)
        faces = np.asarray(self.source.corners).reshape(-1, 3)[self.triangles.start : self.triangles.stop]
        return Triangles(points[faces] @ self.transform[:3, :3] + self.transform[3, :3])


def _transform(reference: Reference) -> Floats:
    transform = np.eye(4)
    numbers = (reference.attributes.get("transform") or _IDENTITY).split()
    transform[:, :3] = np.array(numbers, dtype=float).reshape(4, 3)
    return transform


def _cura_role(settings: dict[str, str]) -> _Role | None:
    for name, value in settings.items():
        role = _CURA_SETTINGS.get(name.rpartition(":")[2])
        if role and value.lstrip("=").lower() in ("true", "1"):
            return role
    return None


def _slicer_role(volume: Element) -> _Role:
    """The role of a <volume> or a <part> in a slicer's settings."""
    values = {entry.get("key"): entry.get("value") for entry in volume.iterfind("metadata")}
    kind = volume.get("subtype") or values.get("volume_type") or values.get("part_type")
    if kind:
        return _VOLUME_TYPES.get(kind, _Role.MODIFIER)
    return _Role.MODIFIER if values.get("modifier") == "1" else _Role.MATERIAL


def _component_roles(components: list[Reference], settings: Element | None) -> list[_Role | None]:
    """The role that a slicer gives to each component. Parts that share a mesh share its id, and go by their order."""
    roles: dict[str | None, list[_Role]] = {}
    for part in [] if settings is None else settings.findall("part"):
        roles.setdefault(part.get("id"), []).append(_slicer_role(part))
    waiting = (roles.get(component.attributes["objectid"]) for component in components)
    return [of_mesh.pop(0) if of_mesh else None for of_mesh in waiting]


def _ranges(source: ModelObject, settings: Element | None) -> Iterator[tuple[range, _Role | None]]:
    """The volumes in an object's own mesh, each with the role that a slicer gives it."""
    count = len(source.corners) // 3
    volumes = [] if settings is None else settings.findall("*[@firstid]")
    if count and not volumes:
        yield range(count), None
    for volume in volumes if count else []:
        triangles = range(int(volume.attrib["firstid"]), int(volume.attrib["lastid"]) + 1)
        if triangles.start < 0 or triangles.stop > count:
            raise ValueError("the slicer's settings name triangles that are not there")
        yield triangles, _slicer_role(volume)


def _build(package: Package, root: str) -> list[list[_Volume]]:
    """The volumes of each build item. A component may lie in another model part."""
    slicer_settings = {
        entry.get("id"): entry
        for name in ("Metadata/Slic3r_PE_model.config", "Metadata/model_settings.config")
        for entry in package.document(name).iterfind("object")
    }
    items = []
    placed = 0
    for item in package.model(root).items:
        volumes = []
        waiting: list[tuple[Reference, str, Floats, _Role | None]] = [(item, root, np.eye(4), None)]
        while waiting:
            reference, parent_path, parent_transform, given_role = waiting.pop()
            path = reference.attributes.get("path", parent_path)
            number = reference.attributes["objectid"].strip()
            source = package.model(path).objects[number]
            transform = _transform(reference) @ parent_transform
            settings = slicer_settings.get(number) if package.model(path) is package.model(root) else None
            role = given_role or _cura_role(source.settings | reference.settings) or _OBJECT_TYPES.get(source.kind)
            for triangles, own_role in _ranges(source, settings):
                volumes.append(_Volume(source, triangles, transform, role or own_role or _Role.MATERIAL))
            roles = _component_roles(source.components, settings)
            waiting += [
                (each, path, transform, own or role) for each, own in zip(source.components, roles, strict=True)
            ]
            placed += 1
            if placed + len(waiting) + len(volumes) > _MOST_OBJECTS:
                raise GeometryError(
                    f"it places over {_MOST_OBJECTS:,} objects, or one in itself. Export one body alone."
                )
        items.append(volumes)
    return items


def _with_role(volumes: list[_Volume], old: _Role, new: _Role) -> list[_Volume]:
    return [volume._replace(role=new) if volume.role is old else volume for volume in volumes]


def _has_material(items: list[list[_Volume]]) -> bool:
    return any(volume.role is _Role.MATERIAL for volumes in items for volume in volumes)


def _counted(count: int, role: _Role) -> str:
    return f"1 {role.value}" if count == 1 else f"{count:,} {role.value}s"


def _contents(package: Package, notes: list[str]) -> Contents:
    root = package.root()
    model = package.model(root)
    items = _build(package, root)
    printed = [
        _with_role(volumes, _Role.MATERIAL, _Role.UNPRINTED) if item.attributes.get("printable") == "0" else volumes
        for item, volumes in zip(model.items, items, strict=True)
    ]
    if _has_material(printed):
        items = printed
    elif not _has_material(items):  # then a mesh of the type "other" is all that the file can mean
        items = [_with_role(volumes, _Role.OTHER, _Role.MATERIAL) for volumes in items]

    used = (_Role.MATERIAL, _Role.NEGATIVE)
    every_volume = [volume for volumes in items for volume in volumes]
    check_count(sum(len(volume.triangles) for volume in every_volume if volume.role in used))
    counts = Counter(volume.role for volume in every_volume)
    if counts and not _has_material(items):
        held = ", ".join(_counted(count, role) for role, count in counts.items())
        raise GeometryError(f"it holds no part, but only {held}. Export the part itself.")
    if left_out := [_counted(count, role) for role, count in counts.items() if role not in used]:
        notes.append(f"Left out as no material: {', '.join(left_out)}.")
    if counts[_Role.NEGATIVE]:
        notes.append(f"Cut out {_counted(counts[_Role.NEGATIVE], _Role.NEGATIVE)}.")
    if any(volume.source.has_beams for volume in every_volume):
        notes.append("Left out its beam lattice, and read only its triangles.")

    def placed(volumes: list[_Volume], role: _Role) -> list[Triangles]:
        return [volume.placed() for volume in volumes if volume.role is role]

    built = [Item(placed(volumes, _Role.MATERIAL), placed(volumes, _Role.NEGATIVE)) for volumes in items]
    return Contents(built, _UNITS[model.unit.lower()])


def read_3mf(data: bytes, notes: list[str]) -> Contents:
    """Read all that a 3MF file builds. Adds to `notes` what it leaves out."""
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            return _contents(Package(archive), notes)
    except GeometryError:
        raise
    except LookupError:
        raise damaged("3MF", "it names a model, an object, a vertex or a unit that is not there") from None
    except Exception as error:  # each unpacker and parser has kinds of its own
        raise damaged("3MF", error) from None
