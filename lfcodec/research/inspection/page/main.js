// Connects the controls to the viewer and the panel.

const control = (id) => document.getElementById(id);

// What the user has asked for, beyond what the controls hold. The point stays when the picture changes.
const wanted = { summary: null, point: null, display: "result", tint: "nothing" };
// What is on the screen: {picture, display, image, tint, block}.
let shown = null;
let latestUpdate = 0;
let pointedAt = null;

const viewer = new Viewer(control("picture"), {
  draw,
  point: showValues,
  pick: (x, y) => choose({ point: [x, y] }),
});

function options() {
  return { plane: Number(control("plane").value), gain: Number(control("gain").value) };
}

function blockAt(picture, x, y) {
  return holds(stream.crop, x, y) ? picture.blocks.find((block) => holds(block, x, y)) : undefined;
}

function choose(changes) {
  Object.assign(wanted, changes);
  const number = ++latestUpdate;
  document.body.ariaBusy = true;
  prepare()
    .then((next) => number === latestUpdate && present(next)) // a later wish overtakes an earlier one
    .catch((error) => {
      control("panel").replaceChildren(`This picture cannot be shown: ${error}`);
      throw error;
    });
}

/** Unpacks and paints whatever has changed. */
async function prepare() {
  const { summary, point } = wanted;
  const picture = shown?.picture.frame === summary.frame ? shown.picture : await loadPicture(summary);
  const display = displayNamed(picture, wanted.display) ?? displayNamed(picture, "result");
  const key = JSON.stringify([picture.frame, display.name, options()]);
  const image = shown?.key === key ? shown.image : await paint(picture, display, stream.crop, options());
  const block = point && blockAt(picture, ...point);
  const tint = wanted.tint === "nothing" ? null : newTint(picture, wanted.tint);
  const panel = block ? await blockPanel(picture, block, options()) : picturePanel(picture);
  return { picture, display, key, image, tint, block, panel };
}

function present(next) {
  shown = next;
  fillMenu(
    "display",
    shown.picture.displays.map((display) => display.name),
    shown.display.name,
  );
  fillMenu("tint", tintNames(shown.picture), wanted.tint);
  replacePanel(shown.panel);
  for (const button of control("strip").children) {
    button.ariaCurrent = Number(button.value) === shown.picture.frame;
    if (button.ariaCurrent === "true") button.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
  viewer.draw();
  if (pointedAt) showValues(...pointedAt);
  document.body.ariaBusy = false;
}

function fillMenu(id, names, chosen) {
  const menu = control(id);
  if ([...menu.options].map((option) => option.value).join() !== names.join()) {
    menu.replaceChildren(...names.map((name) => new Option(name)));
  }
  menu.value = chosen;
}

/** Sections that the user has unfolded stay so. */
function replacePanel(parts) {
  const titles = () => [...control("panel").querySelectorAll("summary")];
  const open = titles()
    .filter((title) => title.parentNode.open)
    .map((title) => title.textContent);
  control("panel").replaceChildren(...parts);
  for (const title of titles()) title.parentNode.open = open.includes(title.textContent);
}

function draw(pen) {
  if (!shown) return;
  const { picture, image, tint, block } = shown;
  pen.within(stream.crop, () => {
    pen.image(image);
    if (tint) drawTint(pen, picture.blocks, tint);
    if (control("lenses").checked) drawLenses(pen);
    if (control("transforms").checked) drawTransforms(pen, picture.blocks, Math.max(options().plane, 0));
    if (control("blocks").checked) pen.edges(picture.blocks, LINE_COLORS.block);
  });
  if (control("vectors").checked) drawVectors(pen, picture);
  if (block) drawChosen(pen, picture, block);
  showLegend(pen.scale);
}

function showLegend(scale) {
  const { display, image, tint } = shown;
  const entries = [...(tint?.legend ?? [])];
  if (control("vectors").checked) entries.push(...Object.entries(stream.vectorColors));
  if (display.minus || !display.layer) {
    const full = +(display.minus ? fullDifference(display, options().gain) : LARGE_LEVEL).toFixed(1);
    entries.push([`+${full}`, `rgb(${POSITIVE})`], [`-${full}`, `rgb(${NEGATIVE})`]);
  } else if (stream.white < stream.peak) entries.push([`brightened: white is ${stream.white}`, "white"]);
  if (!image.patches.length) entries.push([`this plane has no ${display.name}`]);
  if (control("lenses").checked && areLensesTooSmall(scale)) entries.push(["zoom in to see the lens grid"]);
  const swatch = (color) => (color ? [element("i", { style: `background: ${color}` })] : []);
  control("legend").replaceChildren(
    ...[...new Map(entries)].map(([label, color]) => element("span", {}, ...swatch(color), label)),
  );
}

function showValues(x, y) {
  if (!shown || !holds(stream.crop, x, y)) return;
  pointedAt = [x, y];
  const values = shown.image.patches.map(
    (patch) => `${stream.planes[patch.plane].name} ${valueAt(patch, x, y)}`,
  );
  const block = blockAt(shown.picture, x, y);
  const ofBlock = block ? `; block ${block.number}: ${block.mode}, ${block.bits.toFixed(1)} bits` : "";
  control("status").textContent =
    `(${x}, ${y}) ${shown.display.name}: ${values.join(", ") || "none"}${ofBlock}`;
}

function fillStrip() {
  const key = control("order").value;
  const largest = Math.max(...pictures.map((summary) => summary.size));
  const button = (summary) => {
    const { frame, kind, size } = summary;
    const properties = {
      value: frame,
      title: `frame ${frame}: ${size} bytes`,
      onclick: () => choose({ summary }),
    };
    return element(
      "button",
      { ...properties, style: `--size: ${(100 * size) / largest}%` },
      `${kind}\n${frame}`,
    );
  };
  control("strip").replaceChildren(...pictures.sort((a, b) => a[key] - b[key]).map(button));
}

function step(distance) {
  const summary = pictures[pictures.indexOf(wanted.summary) + distance];
  if (summary) choose({ summary });
}

function pressKey(event) {
  const actions = {
    ArrowLeft: () => step(-1),
    ArrowRight: () => step(1),
    "+": () => viewer.zoom(2),
    "=": () => viewer.zoom(2),
    "-": () => viewer.zoom(1 / 2),
    0: () => viewer.fit(),
    Escape: () => choose({ point: null }),
  };
  if (!actions[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  actions[event.key]();
}

function start() {
  const planes = stream.planes.map(({ name }, index) => new Option(name, index));
  control("plane").append(...(stream.toRgb ? [new Option("colour", COLOUR)] : []), ...planes);
  control("lenses").disabled = !stream.grid;
  for (const id of ["display", "tint"]) control(id).onchange = () => choose({ [id]: control(id).value });
  for (const id of ["plane", "gain"]) control(id).onchange = () => choose({});
  for (const id of ["blocks", "transforms", "vectors", "lenses"]) control(id).onchange = () => viewer.draw();
  control("order").onchange = () => {
    fillStrip();
    choose({});
  };
  control("previous").onclick = () => step(-1);
  control("next").onclick = () => step(1);
  control("zoom-in").onclick = () => viewer.zoom(2);
  control("zoom-out").onclick = () => viewer.zoom(1 / 2);
  control("fit").onclick = () => viewer.fit();
  document.addEventListener("keydown", pressKey);
  fillStrip();
  choose({ summary: pictures[0] });
}

start();
