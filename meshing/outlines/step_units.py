"""Finds the unit of length of a STEP file's geometry.

A file may define many units, for instance the metre by which it defines an inch, or that of a density. The one that
counts is named by the context of the representation that holds the solids.
"""

import re

_PREFIXES = {b"NANO": 1e-6, b"MICRO": 1e-3, b"MILLI": 1.0, b"CENTI": 10.0, b"DECI": 100.0, b"$": 1e3, b"KILO": 1e6}
_DEEPEST_DEFINITION = 5  # units that are defined by one another

_TEXT_OR_COMMENT = re.compile(rb"'[^']*'|/\*.*?\*/", re.DOTALL)
_ENTITY = re.compile(rb"#(\d+)\s*=([^;]*);")
_REFERENCE = re.compile(rb"#(\d+)")
_SI_LENGTH = re.compile(rb"SI_UNIT\s*\([^)]*?\.?(\w+|\$)\.?\s*,\s*\.METRE")
_CONVERSION = re.compile(rb"CONVERSION_BASED_UNIT\s*\([^#]*#(\d+)")
_MEASURE = re.compile(rb"MEASURE(?:_WITH_UNIT)?\s*\(\s*([-+.\dE]+)\s*\)?\s*,\s*#(\d+)")
_UNITS_OF_CONTEXT = re.compile(rb"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(([^)]*)")
# The representations whose context is asked, from the one that is surest to hold the geometry.
_REPRESENTATIONS = (b"BREP_SHAPE_REPRESENTATION", b"SURFACE_SHAPE_REPRESENTATION", b"SHAPE_REPRESENTATION")


def _length(entities: dict[bytes, bytes], number: bytes) -> float | None:
    """The length in mm of the unit with this number, or None if it is no unit of length."""
    factor = 1.0
    for _ in range(_DEEPEST_DEFINITION):
        unit = entities.get(number, b"")
        if metric := _SI_LENGTH.search(unit):
            return factor * _PREFIXES[metric[1]] if metric[1] in _PREFIXES else None
        conversion = _CONVERSION.search(unit)
        measure = _MEASURE.search(entities.get(conversion[1], b"")) if conversion else None
        if not measure:
            break
        try:
            factor *= float(measure[1])
        except ValueError:
            break
        number = measure[2]
    return None


def step_unit(data: bytes) -> float:
    """The length in mm of a STEP file's unit, which is 1 if it states none. Of several bodies, the first decides."""
    bare = _TEXT_OR_COMMENT.sub(b"", data).upper()
    entities = {
        entity[1]: entity[2] for entity in _ENTITY.finditer(bare) if b"UNIT" in entity[2] or b"SHAPE_REP" in entity[2]
    }
    contexts = [
        context
        for kind in _REPRESENTATIONS
        for text in entities.values()
        if kind in text
        for context in _REFERENCE.findall(text)[-1:]
    ]
    for context in [*contexts, *entities]:
        if units := _UNITS_OF_CONTEXT.search(entities.get(context, b"")):
            for number in _REFERENCE.findall(units[1]):
                if length := _length(entities, number):
                    return length
    return 1.0
