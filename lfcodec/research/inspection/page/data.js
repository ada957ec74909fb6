// Reads what the Python side put into the page. A rect is {x, y, width, height}.

const stream = JSON.parse(document.getElementById("stream").textContent);
const pictures = [...document.querySelectorAll("script.picture")].map((source) => ({
  ...JSON.parse(source.dataset.summary),
  source,
}));

const KEPT_TILES = 2000;
const tileCache = new Map();

function unpacked(source) {
  const text = atob(source.textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("deflate")));
}

/** A picture with its blocks and syntax; see contents.py. */
async function loadPicture(summary) {
  return { ...summary, ...(await unpacked(summary.source).json()) };
}

/** For each plane its size and its layers, by name. This undoes `_as_differences` in tiles.py. */
async function decodeTile(source) {
  const bytes = new Uint8Array(await unpacked(source).arrayBuffer());
  let start = 0;
  return JSON.parse(source.dataset.planes).map(({ layers: names, width, height }) => {
    const area = width * height;
    const values = new Uint16Array(area * names.length);
    for (let i = 0; i < values.length; i++) {
      const folded = bytes[start + i] | (bytes[start + values.length + i] << 8);
      const before = i >= area ? values[i - area] : i ? values[i - 1] : 0;
      values[i] = before + ((folded >> 1) ^ -(folded & 1));
    }
    start += 2 * values.length;
    const layers = new Map(names.map((name, index) => [name, values.subarray(index * area)]));
    return { width, height, layers };
  });
}

function loadTile(frame, column, row) {
  const name = `tile-${frame}-${column}-${row}`;
  if (!tileCache.has(name)) {
    const source = document.getElementById(name);
    if (!source) return null;
    if (tileCache.size >= KEPT_TILES) tileCache.delete(tileCache.keys().next().value);
    tileCache.set(name, decodeTile(source));
  }
  return tileCache.get(name);
}

/** The samples of a plane that cover a rect of luma samples. */
function planeRect(rect, plane) {
  const { shiftX, shiftY } = stream.planes[plane];
  const [x, y] = [rect.x >> shiftX, rect.y >> shiftY];
  const [right, bottom] = [(rect.x + rect.width - 1) >> shiftX, (rect.y + rect.height - 1) >> shiftY];
  return { x, y, width: right - x + 1, height: bottom - y + 1 };
}

/** The reverse of planeRect. */
function lumaRect(rect, plane) {
  const { shiftX, shiftY } = stream.planes[plane];
  const [width, height] = [rect.width << shiftX, rect.height << shiftY];
  return { x: rect.x << shiftX, y: rect.y << shiftY, width, height };
}

function grown(rect, margin) {
  const [width, height] = [rect.width + 2 * margin, rect.height + 2 * margin];
  return { x: rect.x - margin, y: rect.y - margin, width, height };
}

function holds(rect, x, y) {
  return x >= rect.x && y >= rect.y && x < rect.x + rect.width && y < rect.y + rect.height;
}

/** A patch is a rect of a plane with its `values`. They are NaN where the page has none. */
function newPatch(rect, plane) {
  const area = planeRect(rect, plane);
  return { ...area, plane, values: new Float32Array(area.width * area.height).fill(NaN) };
}

function copyTile(tile, layer, left, top, patch) {
  const values = tile?.layers.get(layer);
  if (!values) return;
  const [from, to] = [Math.max(left, patch.x), Math.min(left + tile.width, patch.x + patch.width)];
  const bottom = Math.min(top + tile.height, patch.y + patch.height);
  for (let y = Math.max(top, patch.y); y < bottom && from < to; y++) {
    const start = (y - top) * tile.width - left;
    patch.values.set(values.subarray(start + from, start + to), (y - patch.y) * patch.width + from - patch.x);
  }
}

async function readLayer(frame, layer, plane, rect) {
  const patch = newPatch(rect, plane);
  const { shiftX, shiftY } = stream.planes[plane];
  const [width, height] = [stream.tile >> shiftX, stream.tile >> shiftY];
  const copy = async (column, row) =>
    copyTile((await loadTile(frame, column, row))?.[plane], layer, column * width, row * height, patch);
  const copies = [];
  for (let row = Math.floor(patch.y / height); row * height < patch.y + patch.height; row++) {
    for (let column = Math.floor(patch.x / width); column * width < patch.x + patch.width; column++) {
      copies.push(copy(column, row));
    }
  }
  await Promise.all(copies);
  return patch;
}

/** Each transform block's levels, where its samples lie. */
function readLevels(blocks, plane, rect) {
  const patch = newPatch(rect, plane);
  patch.values.fill(0);
  for (const transform of transformsOf(blocks, plane)) {
    for (const [across, down, level] of transform.levels) {
      const [x, y] = [transform.x + across, transform.y + down];
      if (holds(patch, x, y)) patch.values[(y - patch.y) * patch.width + x - patch.x] = level;
    }
  }
  return patch;
}

function transformsOf(blocks, plane) {
  return blocks.flatMap((block) => block.transforms.filter((transform) => transform.plane === plane));
}

function displayNamed(picture, name) {
  return picture.displays.find((display) => display.name === name);
}

/** A display is a layer, a layer `minus` another, or the levels; see layers.py. */
async function readDisplay(picture, display, plane, rect) {
  if (!display.layer) return readLevels(picture.blocks, plane, rect);
  const patch = await readLayer(picture.frame, display.layer, plane, rect);
  if (display.minus) {
    const { values } = await readLayer(picture.frame, display.minus, plane, rect);
    for (let i = 0; i < values.length; i++) patch.values[i] -= values[i];
  }
  return patch;
}

function valueAt(patch, x, y) {
  const { shiftX, shiftY } = stream.planes[patch.plane];
  return patch.values[((y >> shiftY) - patch.y) * patch.width + (x >> shiftX) - patch.x];
}
