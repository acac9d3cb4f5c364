"""Show this result in ParaView, warped and coloured by stress.

paraview --script=view.py        opens it
pvpython view.py picture.png     saves a picture
"""

import inspect
import sys
from pathlib import Path

from paraview import simple

# ParaView does not set __file__ for a --script.
here = Path(inspect.getfile(lambda: None)).resolve().parent
fields = simple.XMLUnstructuredGridReader(registrationName="fields", FileName=[str(here / "fields.vtu")])
fields.UpdatePipeline()
x0, x1, y0, y1, _, _ = fields.GetDataInformation().GetBounds()
largest = fields.PointData["displacement"].GetRange(-1)[1]

warped = simple.WarpByVector(registrationName="deformed", Input=fields, Vectors=["POINTS", "displacement"])
warped.ScaleFactor = max(1, round(0.07 * max(x1 - x0, y1 - y0) / largest)) if largest else 1

view = simple.GetActiveViewOrCreate("RenderView")
saving = sys.argv[-1].endswith(".png")
if saving:
    view.ViewSize = [1400, 900]
view.InteractionMode = "2D"
display = simple.Show(warped, view)
simple.ColorBy(display, ("POINTS", "von_mises"))
colours = simple.GetColorTransferFunction("von_mises")
colours.ApplyPreset("Turbo", True)
display.RescaleTransferFunctionToDataRange(False, True)
display.SetScalarBarVisibility(view, True)
simple.GetScalarBar(colours, view).Title = "von Mises (MPa)"
simple.Show(simple.Text(Text=f"Displacements x {warped.ScaleFactor:g}"), view)
simple.SetActiveSource(warped)
view.ResetCamera()

if saving:
    simple.SaveScreenshot(sys.argv[-1], view)
else:
    simple.Render()
