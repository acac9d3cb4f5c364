"""Opens a 3MF package, and parses its models as streams, so that a mesh takes no more memory than its numbers."""

import posixpath
from array import array
from dataclasses import dataclass, field
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile, ZipInfo

from meshing.errors import GeometryError
from meshing.outlines.solid_files import MOST_TRIANGLES, check_count

_MOST_XML = 400_000_000  # bytes of all the models that are read, which allows for the most triangles
_MOST_SETTINGS = 20_000_000  # bytes of any other part that is read
_MOST_RECORDS = 500_000  # objects, components, items and settings
_USUAL_ROOT = "3D/3dmodel.model"

# Extensions that are followed, or that leave the shape as it is, by a word of their namespaces.
_KNOWN_EXTENSIONS = ("/core/", "/production/", "/material/", "/trianglesets/", "slic3r.org", "bambulab.com", "/cura/")


@dataclass
class Reference:
    """A build item or a component, which places an object."""

    attributes: dict[str, str]  # by their names without a namespace
    settings: dict[str, str] = field(default_factory=dict)  # its metadata


@dataclass
class ModelObject:
    """An object of a model: a mesh, or components."""

    kind: str  # its attribute "type"
    coordinates: "array[float]" = field(default_factory=lambda: array("d"))  # three for each vertex
    corners: "array[int]" = field(default_factory=lambda: array("I"))  # three for each triangle
    components: list[Reference] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)  # its metadata
    has_beams: bool = False


class Model:
    """One model part, which fills itself from the events of an XML parser."""

    def __init__(self, triangles_before: int) -> None:
        self.unit = "millimeter"
        self.objects: dict[str, ModelObject] = {}
        self.items: list[Reference] = []
        self.triangle_count = triangles_before  # with those of the package's other models
        self._records = 0
        self._namespaces: dict[str | None, str] = {}
        self._object = ModelObject("")
        self._settings: dict[str, str] = {}  # those of the object or item that is being read
        self._setting: str | None = None  # the name of the one whose text is being read

    def parser(self) -> expat.XMLParserType:
        """A parser that feeds this model."""
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartNamespaceDeclHandler = self._namespaces.__setitem__
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = self._text
        return parser

    def _text(self, text: str) -> None:
        if self._setting:
            self._settings[self._setting] = text.strip()
            self._setting = None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        self._setting = None
        if name == "triangle":
            self._object.corners.extend((int(attributes["v1"]), int(attributes["v2"]), int(attributes["v3"])))
            self.triangle_count += 1
            if self.triangle_count > MOST_TRIANGLES:
                check_count(self.triangle_count)
        elif name == "vertex":
            self._object.coordinates.extend((float(attributes["x"]), float(attributes["y"]), float(attributes["z"])))
        elif name == "beam":
            self._object.has_beams = True
        elif name in ("model", "object", "component", "item", "metadata", "setting"):
            self._add_record(name, {key.rpartition(" ")[2]: value for key, value in attributes.items()})

    def _add_record(self, name: str, attributes: dict[str, str]) -> None:
        self._records += 1
        if self._records > _MOST_RECORDS:
            raise GeometryError(f"it has over {_MOST_RECORDS:,} objects and settings. Export one body alone.")
        if name == "model":
            self.unit = attributes.get("unit", self.unit)
            self._check_extensions(attributes.get("requiredextensions", "").split())
        elif name == "object":
            self._object = ModelObject(attributes.get("type", "model").lower())
            self.objects[attributes["id"].strip()] = self._object
            self._settings = self._object.settings
        elif name == "component":
            self._object.components.append(Reference(attributes))
        elif name == "item":
            self.items.append(Reference(attributes))
            self._settings = self.items[-1].settings
        else:
            self._setting = attributes.get("name", attributes.get("key"))

    def _check_extensions(self, prefixes: list[str]) -> None:
        """Refuse a model whose shape depends on an extension that is not followed, as the specification demands."""
        for prefix in prefixes:
            namespace = self._namespaces.get(prefix, prefix)
            if not any(word in namespace for word in _KNOWN_EXTENSIONS):
                name = namespace.partition("/3dmanufacturing/")[2].partition("/")[0] or namespace[:80]
                name = {"beamlattice": "beam lattice", "securecontent": "secure content"}.get(name, name)
                raise GeometryError(
                    f'it requires the 3MF extension "{name}", which cannot be read. '
                    "Export the part as a plain mesh, or as STEP."
                )


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it has a DOCTYPE, which 3MF forbids")


def _plain_name(name: str) -> str:
    """A part's name in the form in which names are compared: letter case and percent escapes do not count."""
    return posixpath.normpath("/" + unquote(name).replace("\\", "/").lstrip("/")).lower()


class Package:
    """The parts of a 3MF file. Asking for a model that is not there raises a LookupError."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._members: dict[str, ZipInfo] = {_plain_name(member.filename): member for member in archive.infolist()}
        self._models: dict[str, Model] = {}
        self._unpacked = 0
        self._triangle_count = 0

    def root(self) -> str:
        """The name of the model that has the build."""
        for relationship in self.document("_rels/.rels"):
            if relationship.get("Type", "").lower().endswith("/3dmodel"):
                return relationship.attrib["Target"]
        return _USUAL_ROOT

    def document(self, name: str) -> ElementTree.Element:
        """A small XML part, which is empty if the package lacks it."""
        member = self._members.get(_plain_name(name))
        if member is None:
            return ElementTree.Element("missing")
        if member.file_size > _MOST_SETTINGS:
            raise GeometryError(f"its {name} is over {_MOST_SETTINGS // 10**6} MB. Export one body alone.")
        return ElementTree.fromstring(self._archive.read(member))

    def model(self, name: str) -> Model:
        """A model part, which is parsed when it is first asked for."""
        name = _plain_name(name)
        if name not in self._models:
            member = self._members[name]
            self._unpacked += member.file_size
            if self._unpacked > _MOST_XML:
                raise GeometryError(f"it unpacks to over {_MOST_XML // 10**6} MB. Export it with a coarser tolerance.")
            model = Model(self._triangle_count)
            with self._archive.open(member) as stream:
                model.parser().ParseFile(stream)
            self._triangle_count = model.triangle_count
            self._models[name] = model
        return self._models[name]
