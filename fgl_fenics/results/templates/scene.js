// A mesh of triangles in vtk.js: its colours, its cutting plane, and picking.

const rgb = (hex) => [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16) / 255);

// The triangles as VTK lists its cells: each starts with its number of points.
function cellArray(triangles) {
  const cells = new Uint32Array((4 * triangles.length) / 3);
  for (let triangle = 0; 3 * triangle < triangles.length; triangle++) {
    cells[4 * triangle] = 3;
    cells.set(triangles.subarray(3 * triangle, 3 * triangle + 3), 4 * triangle + 1);
  }
  return cells;
}

class Scene {
  #frame = null;  // the request for a redraw, while one is pending
  #picks = null;  // which triangle each pixel shows; it is found when first needed

  // `create` makes the objects of vtk.js.
  constructor(create, container, triangles, camera, look, isSpatial) {
    this.camera = camera;
    this.isSpatial = isSpatial;
    this.view = create("vtkOpenGLRenderWindow", { cursor: "crosshair" });
    this.view.setContainer(container);
    this.renderer = create("vtkRenderer", { background: [1, 1, 1] });
    this.renderer.addLight(create("vtkLight", { lightType: "CameraLight", position: look.lamp }));
    this.window = create("vtkRenderWindow");
    this.window.addRenderer(this.renderer);
    this.window.addView(this.view);

    this.mesh = create("vtkPolyData");
    this.mesh.getPolys().setData(cellArray(triangles));
    this.values = create("vtkDataArray", { name: "values", empty: true });
    this.mesh.getPointData().setScalars(this.values);
    this.colours = create("vtkColorTransferFunction");
    this.colours.setNanColor(...rgb(look.grey), 1);
    this.plane = create("vtkPlane");

    this.surface = this.#addActor(create, {
      lookupTable: this.colours,
      useLookupTableScalarRange: true,
      interpolateScalarsBeforeMapping: true,
    });
    this.surface.getProperty().set(isSpatial ? { ambient: 0.45, diffuse: 0.6 } : { lighting: false });

    // Through a cut one sees the closed surface from within. In one flat colour, that looks like the cut face.
    this.cutFace = this.#addActor(create, { scalarVisibility: false });
    this.cutFace.getProperty().set({ color: rgb(look.cutColour), lighting: false, frontfaceCulling: true });
    this.cutFace.setVisibility(false);
  }

  #addActor(create, mapperSettings) {
    const mapper = create("vtkMapper", mapperSettings);
    mapper.setInputData(this.mesh);
    const actor = create("vtkActor", { mapper });
    this.renderer.addActor(actor);
    return actor;
  }

  setPoints(points) {
    this.mesh.getPoints().setData(points, 3);
    this.mesh.modified();
  }

  // A value of NaN is grey.
  setColours(values, [low, high], colourMap) {
    this.values.setData(values, 1);
    this.mesh.modified();
    this.colours.removeAllPoints();
    colourMap.forEach((colour, index) => {
      const share = index / (colourMap.length - 1);
      this.colours.addRGBPoint(low + share * (high - low), ...rgb(colour));
    });
  }

  // Keeps the side of a plane { origin, normal } that the normal points to. With null, it keeps all.
  setCut(cut) {
    const showsInside = this.isSpatial && cut !== null;
    this.cutFace.setVisibility(showsInside);
    this.surface.getProperty().setBackfaceCulling(showsInside);
    if (cut) this.plane.set(cut);
    for (const actor of [this.surface, this.cutFace]) {
      if (cut) actor.getMapper().addClippingPlane(this.plane);
      else actor.getMapper().removeAllClippingPlanes();
    }
  }

  // Draws before the browser's next frame, however often it is asked.
  draw() {
    this.#picks = null;
    this.#frame ??= requestAnimationFrame(() => this.#drawNow());
  }

  #drawNow() {
    cancelAnimationFrame(this.#frame);
    this.#frame = null;
    const { camera } = this;
    const halfHeight = camera.height / camera.scale / 2;
    const [x0, x1, y0, y1, z0, z1] = this.mesh.getBounds();
    const centre = [(x0 + x1) / 2, (y0 + y1) / 2, (z0 + z1) / 2];
    const reach = Math.hypot(x1 - x0, y1 - y0, z1 - z0) + Math.hypot(...shifted(centre, camera.focus, -1));
    this.renderer.getActiveCamera().set({
      parallelProjection: true,
      parallelScale: halfHeight,
      focalPoint: camera.focus,
      position: shifted(camera.focus, camera.towardsEye, 2 * reach),
      viewUp: camera.up,
      clippingRange: [reach, 3 * reach],
    });
    this.view.setSize(Math.round(camera.width * devicePixelRatio), Math.round(camera.height * devicePixelRatio));
    this.window.render();
  }

  // What a pixel shows: null, { isCutFace: true }, or the index of a { triangle }.
  async pick(x, y) {
    const CELLS = 1;  // vtk.js's FieldAssociations.FIELD_ASSOCIATION_CELLS
    if (this.#frame !== null) this.#drawNow();
    if (!this.#picks) {
      const selector = this.view.getSelector();
      selector.setFieldAssociation(CELLS);
      this.#picks = selector.getSourceDataAsync(this.renderer);
    }
    const picks = await this.#picks;
    const column = Math.floor(x * devicePixelRatio);
    const row = Math.floor((this.camera.height - y) * devicePixelRatio);
    const [hit] = picks.generateSelection(column, row, column, row);
    if (!hit) return null;
    const { prop, attributeID } = hit.getProperties();
    return prop === this.cutFace ? { isCutFace: true } : { triangle: attributeID };
  }
}
