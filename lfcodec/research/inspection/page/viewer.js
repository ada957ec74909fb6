// The large canvas: moving and zooming. What is drawn on it is decided in main.js.

const MOST_SCALE = 64;
const LEAST_SCALE = 1 / 32;
const CLICK_SLACK = 4; // screen pixels that the pointer may move during a click
const WHEEL_PER_DOUBLING = 300;

class Viewer {
  /** `handlers` has draw(pen), and point(x, y) and pick(x, y), which get a luma sample. */
  constructor(canvas, handlers) {
    Object.assign(this, { canvas, handlers, view: { x: 0, y: 0, scale: 1 }, drag: null, isFitted: true });
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.move(event));
    canvas.addEventListener("pointerup", (event) => this.release(event));
    canvas.addEventListener("pointercancel", () => (this.drag = null));
    canvas.addEventListener("wheel", (event) => this.scroll(event), { passive: false });
    new ResizeObserver(() => this.resize()).observe(canvas);
  }

  draw() {
    this.handlers.draw(new Pen(this.canvas, this.view));
  }

  resize() {
    this.canvas.width = Math.round(this.canvas.clientWidth * devicePixelRatio);
    this.canvas.height = Math.round(this.canvas.clientHeight * devicePixelRatio);
    if (this.isFitted) this.fit();
    else this.draw();
  }

  fit() {
    this.view = viewOf(stream.crop, this.canvas.clientWidth, this.canvas.clientHeight);
    this.isFitted = true;
    this.draw();
  }

  /** The sample at this place on the canvas stays where it is. */
  zoom(factor, left = this.canvas.clientWidth / 2, top = this.canvas.clientHeight / 2) {
    const { x, y, scale: old } = this.view;
    const scale = Math.min(Math.max(old * factor, LEAST_SCALE), MOST_SCALE);
    this.show({ x: x + left / old - left / scale, y: y + top / old - top / scale, scale });
  }

  show(view) {
    Object.assign(this, { view, isFitted: false });
    this.draw();
  }

  sampleAt({ offsetX, offsetY }) {
    const { x, y, scale } = this.view;
    return [Math.floor(x + offsetX / scale), Math.floor(y + offsetY / scale)];
  }

  press(event) {
    if (event.button !== 0) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.drag = { left: event.clientX, top: event.clientY, view: this.view, hasMoved: false };
  }

  move(event) {
    if (this.drag) {
      const [across, down] = [event.clientX - this.drag.left, event.clientY - this.drag.top];
      const { x, y, scale } = this.drag.view;
      this.drag.hasMoved ||= Math.hypot(across, down) > CLICK_SLACK;
      if (this.drag.hasMoved) this.show({ x: x - across / scale, y: y - down / scale, scale });
    }
    this.handlers.point(...this.sampleAt(event));
  }

  release(event) {
    if (this.drag && !this.drag.hasMoved) this.handlers.pick(...this.sampleAt(event));
    this.drag = null;
  }

  scroll(event) {
    event.preventDefault();
    this.zoom(2 ** (-event.deltaY / WHEEL_PER_DOUBLING), event.offsetX, event.offsetY);
  }
}

/** The view that centres a rect on a canvas. A whole scale is preferred, as it shows lenses without moiré. */
function viewOf(rect, width, height) {
  const most = Math.min(width / rect.width, height / rect.height, MOST_SCALE) * devicePixelRatio;
  const scale = Math.max((most >= 2 ? Math.floor(most) : most) / devicePixelRatio, LEAST_SCALE);
  const [x, y] = centreOf(rect);
  return { x: x - width / 2 / scale, y: y - height / 2 / scale, scale };
}
