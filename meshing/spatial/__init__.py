"""The geometry of spatial lattices: unit cells, the filling of a solid with struts, and the shape of a design.

From a part to centre lines. `fill_solid` describes the method, and calls the others:

    cells               the built-in unit cells, and the checks of a user's cell
    regions             the balls and boxes that a user keeps solid
    signed_distance     how deep a point lies in the part, and projection into it
    clipping            struts that are cut where a signed distance changes sign
    point_sampling      well-spaced subsets of points
    surface_joints      joints on the corners, edges and faces of the part
    candidate_struts    Delaunay edges, and the greedy choice of those that do not clash
    conforming          a trimmed tiling or a tetrahedral lattice, with a net of struts along the surface
    solid_attachment    struts that end on the solid regions
    draft_graph         the graph while these steps work on it
    graph               the finished graph

From centre lines and a design to a shape:

    frame               the part's geometry as a function of its design
    lattice             its design nodes
    validity            whether a warped frame is still sound
    overlap             its volume, by a formula that can be differentiated
    union               its volume, by sampling the exact shape
    beam_mesh           its beam elements
"""
