"""A design on a Matplotlib axes, coloured by one of its fields."""

from matplotlib.axes import Axes
from matplotlib.colorizer import ColorizingArtist

from fgl_fenics.design.variables import THICKNESS, WARP
from fgl_fenics.parts.part import Part
from meshing.arrays import Floats


def field_label(part: Part, row: int) -> str:
    """The name of one row of a design, with its unit if that is known."""
    name = part.variables.field_names[row]
    units = dict.fromkeys(("thickness", *WARP), part.spec.unit.length) | {"angle": "degrees"}
    return f"{name} ({units[name]})" if name in units else name


def _colour_range(bounds: tuple[float, float], values: Floats) -> tuple[float, float]:
    """The field's bounds, widened to take in these values. A constant field lies in the middle of its range."""
    low, high = min(bounds[0], values.min()), max(bounds[1], values.max())
    if high - low > 1e-9 * abs(high):
        return low, high
    margin = (abs(low) or 1) / 4
    return low - margin, high + margin


def draw_design(axes: Axes, part: Part, design: Floats, row: int = THICKNESS) -> ColorizingArtist:
    """Each sort of field has its own colours. A warp's diverge from zero."""
    variables = part.variables
    if row == THICKNESS:
        colours = "viridis"
    elif variables.field_names[row] in WARP:
        colours = "managua"
    else:
        colours = "plasma"
    return part.draw_field(
        axes, design, row, cmap=colours, clim=_colour_range(variables.fields[row].range, design[row])
    )
