// A parallel projection that turns about the z axis and tilts, so that z stays upright.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const shifted = (point, direction, distance) => point.map((x, axis) => x + distance * direction[axis]);
const pointAt = (points, index) => [points[3 * index], points[3 * index + 1], points[3 * index + 2]];

// The least and the greatest coordinate of some points along a direction.
function rangeAlong(points, direction) {
  let low = Infinity;
  let high = -Infinity;
  for (let i = 0; i < points.length; i += 3) {
    const coordinate = points[i] * direction[0] + points[i + 1] * direction[1] + points[i + 2] * direction[2];
    low = Math.min(low, coordinate);
    high = Math.max(high, coordinate);
  }
  return { low, high, middle: (low + high) / 2, span: high - low };
}

class Camera {
  focus = [0, 0, 0];  // the point in the middle of the view
  scale = 1;  // pixels to a unit of length
  width = 1;  // of the view, in pixels
  height = 1;

  constructor(turn, tilt) {
    this.home = { turn, tilt };
    this.goHome();
  }

  goHome() {
    this.turn = this.home.turn;
    this.tilt = this.home.tilt;
  }

  get right() {
    return [Math.cos(this.turn), Math.sin(this.turn), 0];
  }

  get up() {
    const lean = Math.sin(this.tilt);
    return [-Math.sin(this.turn) * lean, Math.cos(this.turn) * lean, Math.cos(this.tilt)];
  }

  get towardsEye() {
    const level = Math.cos(this.tilt);
    return [Math.sin(this.turn) * level, -Math.cos(this.turn) * level, Math.sin(this.tilt)];
  }

  // Shows all the points, as large as they fit.
  fit(points) {
    const MARGIN = 0.92;
    const across = rangeAlong(points, this.right);
    const upwards = rangeAlong(points, this.up);
    const depth = rangeAlong(points, this.towardsEye);
    this.focus = shifted([0, 0, 0], this.right, across.middle);
    this.focus = shifted(this.focus, this.up, upwards.middle);
    this.focus = shifted(this.focus, this.towardsEye, depth.middle);
    this.scale = MARGIN * Math.min(this.width / across.span, this.height / upwards.span);
  }

  // The following take pixels, to the right and downwards.

  rotate(x, y) {
    const PIXELS_PER_RADIAN = 150;
    this.turn -= x / PIXELS_PER_RADIAN;
    this.tilt += y / PIXELS_PER_RADIAN;
    this.tilt = Math.min(Math.max(this.tilt, -Math.PI / 2), Math.PI / 2);
  }

  pan(x, y) {
    this.focus = shifted(this.focus, this.right, -x / this.scale);
    this.focus = shifted(this.focus, this.up, y / this.scale);
  }

  // What is at the given pixel stays there.
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    this.pan(this.width / 2 - x, this.height / 2 - y);
    this.scale *= factor;
    this.pan(x - this.width / 2, y - this.height / 2);
  }

  // The pixel at which a point is seen.
  project(point) {
    const offset = shifted(point, this.focus, -1);
    const x = this.width / 2 + this.scale * dot(offset, this.right);
    const y = this.height / 2 - this.scale * dot(offset, this.up);
    return { x, y };
  }
}
