// What is drawn over an image, and the pen that draws it.

const PREDICTOR_COLORS = ["#00e5ff", "#ff4fd8", "#7dff5a", "#ffb000"];
const RAMP = ["#000004", "#3b0f70", "#8c2981", "#de4968", "#fe9f6d", "#fcfdbf"]; // from Matplotlib's magma
const LINE_COLORS = { block: "#f0e442c0", transform: "#ffffffa0", lens: "#2fe0a0c0", chosen: "#ffffff" };
const SMALLEST_LENS = 4; // screen pixels; a finer grid would only hide the picture

/** Draws in luma samples, with lines whose width is in screen pixels. */
class Pen {
  /** `view` is the sample at the canvas's corner, and the screen pixels to a sample: {x, y, scale}. */
  constructor(canvas, view) {
    this.context = canvas.getContext("2d");
    this.scale = view.scale;
    const scale = view.scale * devicePixelRatio;
    this.seen = { x: view.x, y: view.y, width: canvas.width / scale, height: canvas.height / scale };
    this.context.reset();
    // Whole pixels keep the samples sharp.
    this.context.setTransform(scale, 0, 0, scale, Math.round(-view.x * scale), Math.round(-view.y * scale));
    this.context.imageSmoothingEnabled = scale < 2 && scale !== 1; // else lenses show moiré
  }

  image({ canvas, rect }) {
    this.context.drawImage(canvas, rect.x, rect.y, rect.width, rect.height);
  }

  /** Runs `draw` with all outside the rect masked. */
  within(rect, draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(rect.x, rect.y, rect.width, rect.height);
    this.context.clip();
    draw();
    this.context.restore();
  }

  fill(rect, color, opacity) {
    Object.assign(this.context, { fillStyle: color, globalAlpha: opacity });
    this.context.fillRect(rect.x, rect.y, rect.width, rect.height);
    this.context.globalAlpha = 1;
  }

  /** Takes the colour out of what has been drawn. */
  desaturate(rect) {
    this.context.globalCompositeOperation = "saturation";
    this.fill(rect, "grey", 1);
    this.context.globalCompositeOperation = "source-over";
  }

  /** Each line is a list of points [x, y]. */
  lines(lines, color, width = 1, dashes = []) {
    const context = this.context;
    const half = ((width * devicePixelRatio) % 2) / 2 / this.scale / devicePixelRatio; // to a pixel's centre
    Object.assign(context, { strokeStyle: color, lineWidth: width / this.scale, lineCap: "square" });
    context.setLineDash(dashes.map((length) => length / this.scale));
    context.beginPath();
    for (const points of lines) {
      points.forEach(([x, y], i) =>
        i ? context.lineTo(x + half, y + half) : context.moveTo(x + half, y + half),
      );
    }
    context.stroke();
  }

  /** The left and top edges only, since the neighbours bring the others. */
  edges(rects, color) {
    const corner = ({ x, y, width, height }) => [
      [x, y + height],
      [x, y],
      [x + width, y],
    ];
    this.lines(rects.filter((rect) => overlap(rect, this.seen)).map(corner), color);
  }

  /** On a dark line, so that it shows on any picture. */
  outline({ x, y, width, height }, color, isDashed = false) {
    const ring = [
      [x, y],
      [x + width, y],
      [x + width, y + height],
      [x, y + height],
      [x, y],
    ];
    this.lines([ring], "#000000a0", isDashed ? 2 : 4);
    this.lines([ring], color, 2, isDashed ? [4, 7] : []);
  }

  arrows(arrows, color, width = 1) {
    const withHead = ([[x, y], tip]) => {
      const angle = Math.atan2(tip[1] - y, tip[0] - x);
      const barb = (turn) => [
        tip[0] - (5 * Math.cos(angle + turn)) / this.scale,
        tip[1] - (5 * Math.sin(angle + turn)) / this.scale,
      ];
      return x === tip[0] && y === tip[1]
        ? [[tip, [x + 1 / this.scale, y]]]
        : [
            [[x, y], tip],
            [barb(0.5), tip, barb(-0.5)],
          ];
    };
    const lines = arrows.flatMap(withHead);
    this.lines(lines, "#00000080", width + 2);
    this.lines(lines, color, width);
  }
}

/** The part that two rects share, or null. */
function overlap(a, b) {
  const [x, y] = [Math.max(a.x, b.x), Math.max(a.y, b.y)];
  const width = Math.min(a.x + a.width, b.x + b.width) - x;
  const height = Math.min(a.y + a.height, b.y + b.height) - y;
  return width > 0 && height > 0 ? { x, y, width, height } : null;
}

function centreOf(rect) {
  return [rect.x + rect.width / 2, rect.y + rect.height / 2];
}

function sourceOf(block, predictor) {
  return { x: predictor.x, y: predictor.y, width: block.width, height: block.height };
}

function kindOf(picture, predictor) {
  if (predictor.frame === picture.frame) return "self-similarity";
  return predictor.isRay ? "ray-space motion" : "pixel motion";
}

/** The cells above and left of an intra block. An angle may read further along them. */
function borderOf(block) {
  const [width, height] = stream.cell;
  const above = { x: block.x - width, y: block.y - height, width: block.width + width, height };
  const left = { x: block.x - width, y: block.y, width, height: block.height };
  const frame = { x: 0, y: 0, width: stream.width, height: stream.height };
  return [above, left].map((rect) => overlap(rect, frame)).filter(Boolean);
}

/** What blocks can be coloured by: the mode, the bits, and each field that is a plain number. */
function tintNames(picture) {
  const fields = Object.entries(picture.blocks[0]?.fields ?? {});
  const plain = fields.filter(([, value]) => !Array.isArray(value)).map(([name]) => name);
  return ["nothing", ...(picture.blocks.length ? ["mode", "bits", "hypotheses", ...plain] : [])];
}

/** {colorOf(block), legend}, where the legend is a list of [label, color]. */
function newTint(picture, name) {
  if (name === "mode") {
    const isSelf = (block) => block.predictors.some((predictor) => predictor.frame === picture.frame);
    const colorOf = (block) => stream.modeColors[isSelf(block) ? "self-similarity" : block.mode];
    return { colorOf, legend: Object.entries(stream.modeColors) };
  }
  if (name === "bits") {
    // Each step of the ramp is four times the one before.
    const limits = [1 / 256, 1 / 64, 1 / 16, 1 / 4, 1];
    const labels = ["< 1/256", "< 1/64", "< 1/16", "< 1/4", "< 1", "more bits per sample"];
    const colorOf = (block) =>
      RAMP[limits.filter((limit) => block.bits >= limit * block.width * block.height).length];
    return { colorOf, legend: labels.map((label, index) => [label, RAMP[index]]) };
  }
  return rampTint(picture, (block) =>
    Number(name === "hypotheses" ? block.predictors.length : block.fields[name]),
  );
}

/** The values that occur share the ramp in their order. */
function rampTint(picture, valueOf) {
  const values = [...new Set(picture.blocks.map(valueOf))].sort((a, b) => a - b);
  const stepOf = (rank) => Math.round((rank * (RAMP.length - 1)) / Math.max(values.length - 1, 1));
  const colors = new Map(values.map((value, rank) => [value, RAMP[stepOf(rank)]]));
  const legend = [...new Set(colors.values())].map((color) => {
    const own = values.filter((value) => colors.get(value) === color);
    return [own.length > 1 ? `${own[0]} to ${own.at(-1)}` : `${own[0]}`, color];
  });
  return { colorOf: (block) => colors.get(valueOf(block)), legend };
}

function drawTint(pen, blocks, tint) {
  pen.desaturate(stream.crop); // or the picture's colours would falsify the legend's
  for (const block of blocks) if (overlap(block, pen.seen)) pen.fill(block, tint.colorOf(block), 0.6);
}

function drawTransforms(pen, blocks, plane) {
  pen.edges(
    transformsOf(blocks, plane).map((rect) => lumaRect(rect, plane)),
    LINE_COLORS.transform,
  );
}

function arrowOf(block, predictor) {
  const [x, y] = centreOf(block);
  return [
    [x, y],
    [x + predictor.vector[0], y + predictor.vector[1]],
  ];
}

function drawVectors(pen, picture) {
  const seen = picture.blocks.filter((block) => overlap(block, pen.seen));
  for (const [kind, color] of Object.entries(stream.vectorColors)) {
    const ofKind = (block) => block.predictors.filter((predictor) => kindOf(picture, predictor) === kind);
    pen.arrows(
      seen.flatMap((block) => ofKind(block).map((predictor) => arrowOf(block, predictor))),
      color,
    );
  }
}

/** The outline of each micro-image: half of its edges, since its neighbours bring the others. */
function lensEdges(rect) {
  const {
    isHex,
    basis: [[ax, ay], [bx, by]],
    centre,
  } = stream.grid;
  const [cx, cy] = [centre[0] + 0.5, centre[1] + 0.5]; // the grid counts from a sample's centre
  const corners = isHex
    ? [
        [2 / 3, -1 / 3],
        [1 / 3, 1 / 3],
        [-1 / 3, 2 / 3],
        [-2 / 3, 1 / 3],
      ]
    : [
        [-1 / 2, 1 / 2],
        [-1 / 2, -1 / 2],
        [1 / 2, -1 / 2],
      ];
  const area = ax * by - ay * bx;
  const offsets = [0, 1].flatMap((i) =>
    [0, 1].map((j) => [rect.x + i * rect.width - cx, rect.y + j * rect.height - cy]),
  );
  const across = offsets.map(([x, y]) => (x * by - y * bx) / area);
  const down = offsets.map(([x, y]) => (y * ax - x * ay) / area);
  const edges = [];
  for (let j = Math.floor(Math.min(...down)) - 1; j <= Math.max(...down) + 1; j++) {
    for (let i = Math.floor(Math.min(...across)) - 1; i <= Math.max(...across) + 1; i++) {
      edges.push(
        corners.map(([u, v]) => [cx + (i + u) * ax + (j + v) * bx, cy + (i + u) * ay + (j + v) * by]),
      );
    }
  }
  return edges;
}

function areLensesTooSmall(scale) {
  return Math.hypot(...stream.grid.basis[0]) * scale < SMALLEST_LENS;
}

function drawLenses(pen) {
  const seen = overlap(pen.seen, stream.crop);
  if (seen && !areLensesTooSmall(pen.scale)) pen.lines(lensEdges(seen), LINE_COLORS.lens);
}

/** The block, and where it is predicted from. A dashed outline lies in another frame. */
function drawChosen(pen, picture, block) {
  if (!block.predictors.length) borderOf(block).forEach((rect) => pen.outline(rect, PREDICTOR_COLORS[0]));
  pen.outline(grown(block, 3 / pen.scale), LINE_COLORS.chosen); // so that a zero vector does not hide it
  block.predictors.forEach((predictor, index) => {
    const source = sourceOf(block, predictor);
    // Each lies a line further in, since several may be in one place.
    pen.outline(
      grown(source, (-2 * index) / pen.scale),
      PREDICTOR_COLORS[index],
      predictor.frame !== picture.frame,
    );
    pen.arrows([[centreOf(block), centreOf(source)]], PREDICTOR_COLORS[index], 2);
  });
}
