"""The JavaScript library of a report's viewer: vtk.js, as its makers publish it for Python in trame-vtk.

That bundle is a plug-in for Vue, which comes with trame-client. A report holds both, so that it needs no network.
"""

from functools import cache
from importlib import metadata, resources

from fgl_fenics.errors import SetupError
from fgl_fenics.pictures.packing import packed_bytes

# Each package with its script, in the order in which they must run.
_SCRIPTS = (("trame_client", "module/vue3-www/vue.global.js"), ("trame_vtk", "modules/common/serve/trame-vtk.js"))


@cache
def packed_library() -> str:
    """The scripts as one, with Kitware's licence, compressed and in Base64. Vue's script names its own licence."""
    try:
        scripts = [resources.files(package).joinpath(path).read_text(encoding="utf-8") for package, path in _SCRIPTS]
        licence = metadata.distribution("trame-vtk").read_text("licenses/LICENSE") or ""
    except (ImportError, OSError) as error:
        raise SetupError(f"The report's viewer cannot be loaded ({error}). Install trame-vtk with pip.") from None
    notice = "".join(f"// {line}\n" for line in licence.splitlines())
    return packed_bytes(";\n".join([notice, *scripts]).encode())
