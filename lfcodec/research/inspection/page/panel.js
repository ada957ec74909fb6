// The side panel: a block in detail or, if none is chosen, the whole picture.

const FIGURE_SIZE = 256; // screen pixels; the style sheet shrinks it to fit
const FIRST_ROWS = 300; // a large block has many thousands

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function section(id, title, ...children) {
  return element("section", { id }, element("h3", {}, title), ...children);
}

function folded(title, ...children) {
  return element("details", {}, element("summary", {}, title), ...children);
}

/** `columns` maps each heading to the class of its cells. */
function table(columns, rows) {
  const classes = Object.values(columns);
  const row = (tag, cells) =>
    element("tr", {}, ...cells.map((cell, i) => element(tag, { className: classes[i] }, cell)));
  const body = element("tbody", {}, ...rows.slice(0, FIRST_ROWS).map((cells) => row("td", cells)));
  const made = element(
    "div",
    {},
    element("table", {}, element("thead", {}, row("th", Object.keys(columns))), body),
  );
  const showRest = (event) => {
    for (const cells of rows.slice(FIRST_ROWS)) body.append(row("td", cells));
    event.target.remove();
  };
  if (rows.length > FIRST_ROWS)
    made.append(element("button", { onclick: showRest }, `show all ${rows.length} rows`));
  return made;
}

function syntaxTable(rows) {
  const columns = { element: "", bits: "number", flags: "flags", value: "" };
  return table(
    columns,
    rows.map(([name, bits, flags, value]) => [name, bits.toFixed(2), flags, value]),
  );
}

/** `costs` is a list of [element, bits]. */
function bitsTable(costs) {
  const sorted = [...costs].sort((a, b) => b[1] - a[1]);
  const bar = (value) => element("meter", { max: sorted[0][1], value });
  return table(
    { element: "", bits: "number", "": "bar" },
    sorted.map(([name, bits]) => [name, bits.toFixed(1), bar(bits)]),
  );
}

function costsOf(rows) {
  const costs = new Map();
  for (const [name, bits] of rows) costs.set(name, (costs.get(name) ?? 0) + bits);
  return costs;
}

/** An image of `rect`, with whatever `decorate(pen)` draws on it. */
function figure(image, rect, caption, decorate = () => {}) {
  const height = Math.min(
    Math.max(Math.ceil((FIGURE_SIZE * rect.height) / rect.width), FIGURE_SIZE / 4),
    FIGURE_SIZE,
  );
  const canvas = element("canvas", {
    width: FIGURE_SIZE * devicePixelRatio,
    height: height * devicePixelRatio,
  });
  const scale = Math.min(FIGURE_SIZE / rect.width, height / rect.height);
  const pen = new Pen(canvas, { x: rect.x, y: rect.y, scale });
  pen.within(rect, () => pen.image(image));
  decorate(pen);
  return element("figure", {}, canvas, element("figcaption", {}, ...caption));
}

function figures(list) {
  return element("div", { className: "figures" }, ...list);
}

async function stageFigure(picture, block, display, { plane }) {
  const image = await paint(picture, display, block, { plane });
  if (!display.minus || !image.patches.length) return figure(image, block, [display.name]);
  const largest = largestOf(image.patches[0]);
  return figure(image, block, [`${display.name}: ${largest ? `within\u00a0±${largest}` : "none"}`]);
}

/** The levels may reach past the frame, so their rect is not always the block's. */
async function levelsFigure(picture, block, options) {
  const plane = Math.max(options.plane, 0);
  const transforms = transformsOf([block], plane);
  const [{ x, y }, last] = [transforms[0], transforms.at(-1)];
  const rect = lumaRect({ x, y, width: last.x + last.width - x, height: last.y + last.height - y }, plane);
  const image = await paint({ ...picture, blocks: [block] }, { name: "levels" }, rect, options);
  const count = transforms.reduce((sum, transform) => sum + transform.levels.length, 0);
  return figure(
    image,
    rect,
    [`${count} ${stream.planes[plane].name} level${count === 1 ? "" : "s"}`],
    (pen) => {
      pen.edges(
        transforms.flatMap(bandsOf).map((band) => lumaRect(band, plane)),
        "#ffffff30",
      );
      drawTransforms(pen, [block], plane);
    },
  );
}

function bandsOf({ x, y, width, height, bands: [across, down] }) {
  const size = { width: width / across, height: height / down };
  const band = (_, i) => ({
    ...size,
    x: x + (i % across) * size.width,
    y: y + Math.floor(i / across) * size.height,
  });
  return Array.from({ length: across * down }, band);
}

/** Two lists: the main stages with the levels, and the loop filters' changes with the error. */
function stageFigures(picture, block, options) {
  const main = ["prediction", "residual", "result"].map((name) => displayNamed(picture, name));
  const others = picture.displays.filter(
    (display) => !main.includes(display) && (display.minus || display.name === "original"),
  );
  const stage = (display) => stageFigure(picture, block, display, options);
  const lists = [[...main.map(stage), levelsFigure(picture, block, options)], others.map(stage)];
  return Promise.all(lists.map((list) => Promise.all(list)));
}

function pair(x, y) {
  return `(${x},\u00a0${y})`;
}

/** A block is predicted from its own picture before the loop filters, and from others after them. */
async function sourceFigure(picture, frame, rect, caption, decorate, options) {
  const margin = Math.max(Math.max(rect.width, rect.height) >> 2, ...stream.cell, 4);
  const around = grown(rect, Math.min(margin, stream.surroundings));
  const layer = frame === picture.frame ? "unfiltered" : "result";
  return figure(await paint({ frame }, { layer }, around, options), around, caption, decorate);
}

function predictorFigures(picture, block, options) {
  if (!block.predictors.length) {
    const caption = [`its border, in intra mode ${block.fields.luma_mode}`];
    const decorate = (pen) => borderOf(block).forEach((rect) => pen.outline(rect, PREDICTOR_COLORS[0]));
    return Promise.all([sourceFigure(picture, picture.frame, block, caption, decorate, options)]);
  }
  const one = (predictor, index) => {
    const source = sourceOf(block, predictor);
    const title = element(
      "b",
      { style: `color: ${PREDICTOR_COLORS[index]}` },
      `${predictor.frame < 0 ? "the extra reference" : `frame ${predictor.frame}`} at ${pair(source.x, source.y)}`,
    );
    const caption = [title, element("br"), `${kindOf(picture, predictor)} by ${pair(...predictor.vector)}`];
    return sourceFigure(
      picture,
      predictor.frame,
      source,
      caption,
      (pen) => pen.outline(source, PREDICTOR_COLORS[index]),
      options,
    );
  };
  return Promise.all(block.predictors.map(one));
}

async function blockPanel(picture, block, options) {
  const { number, x, y, width, height, mode, qp, bits } = block;
  const fields = Object.entries(block.fields).map(([name, value]) => [name, JSON.stringify(value)]);
  const [stages, changes] = await stageFigures(picture, block, options);
  return [
    element("h2", {}, `Block ${number} of frame ${picture.frame}: ${width}x${height} at (${x}, ${y})`),
    element(
      "p",
      { className: "quiet" },
      `${mode}, QP ${qp}, ${bits.toFixed(2)} bits. Press Esc for the whole picture.`,
    ),
    section("stages", "Samples", figures(stages)),
    section("predictors", "Predicted from", figures(await predictorFigures(picture, block, options))),
    ...(changes.length ? [folded("Changes by the loop filters, and error", figures(changes))] : []),
    folded("Bits by element", bitsTable(costsOf(block.syntax))),
    folded("Fields of Block", table({ field: "", value: "" }, fields)),
    section("syntax", "Syntax", syntaxTable(block.syntax)),
  ];
}

function picturePanel(picture) {
  const { frame, number, kind, qp, size, references, blocks, filters } = picture;
  const sources = references.length
    ? `It refers to frames ${references.join(", ")}.`
    : "It refers to no other frame.";
  const advice = blocks.length
    ? "Click a block to see inside it."
    : "It is lossless or coded as views, so no blocks can be shown.";
  return [
    element("h2", {}, `Frame ${frame}: ${kind} picture, QP ${qp}, ${size} bytes`),
    element("p", { className: "quiet" }, `Picture ${number} in coding order. ${sources} ${advice}`),
    section("bits", "Bits by element, in the whole picture", bitsTable(Object.entries(picture.bits))),
    folded("Picture header and filter syntax", syntaxTable(picture.syntax)),
    ...(filters.length ? [folded("Loop filter parameters", element("pre", {}, filters.join("\n")))] : []),
    folded("Sequence header", syntaxTable(stream.header)),
  ];
}
