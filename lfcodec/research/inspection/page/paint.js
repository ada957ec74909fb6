// Turns samples into images. An image is {canvas, rect}, and its rect is in luma samples.

const COLOUR = -1; // in place of a plane's number
const POSITIVE = [255, 140, 60];
const NEGATIVE = [70, 170, 255];
const LARGE_LEVEL = 32; // and larger ones are shown at full strength

/** `setColor(index, pixels, at)` writes red, green and blue. Where there is no sample, the image is clear. */
function newImage(patch, setColor) {
  const canvas = Object.assign(document.createElement("canvas"), {
    width: patch.width,
    height: patch.height,
  });
  const image = new ImageData(patch.width, patch.height);
  for (let i = 0; i < patch.values.length; i++) {
    if (Number.isNaN(patch.values[i])) continue;
    setColor(i, image.data, 4 * i);
    image.data[4 * i + 3] = 255;
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return { canvas, rect: lumaRect(patch, patch.plane) };
}

function greyImage(patch, white) {
  const scale = 255 / (patch.plane ? stream.peak : white);
  return newImage(patch, (i, pixels, at) => {
    pixels[at] = pixels[at + 1] = pixels[at + 2] = patch.values[i] * scale;
  });
}

/** Zero is black. `strength` takes a magnitude to 0..1. */
function signedImage(patch, strength) {
  return newImage(patch, (i, pixels, at) => {
    const value = patch.values[i];
    const [color, amount] = [value > 0 ? POSITIVE : NEGATIVE, Math.min(strength(Math.abs(value)), 1)];
    for (let c = 0; c < 3; c++) pixels[at + c] = color[c] * amount;
  });
}

function colourImage([first, second, third]) {
  const scale = 255 / stream.white;
  return newImage(first, (i, pixels, at) => {
    const [x, y] = [first.x + (i % first.width), first.y + Math.floor(i / first.width)];
    const [a, b, c] = [first.values[i], valueAt(second, x, y), valueAt(third, x, y)];
    for (let channel = 0; channel < 3; channel++) {
      const row = stream.toRgb[channel];
      pixels[at + channel] = (row[0] * a + row[1] * b + row[2] * c + row[3] * stream.peak) * scale;
    }
  });
}

function whiteOf(display) {
  return display.white ?? stream.white;
}

/** The difference that is shown at full strength. */
function fullDifference(display, gain) {
  return (whiteOf(display) + 1) / 2 / gain;
}

function levelStrength(magnitude) {
  return magnitude && 0.45 + (0.55 * Math.log(magnitude)) / Math.log(LARGE_LEVEL);
}

function hasValues(patch) {
  return patch.values.some((value) => !Number.isNaN(value));
}

function largestOf(patch) {
  return patch.values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
}

/**
 * The image of a display, and the `patches` behind it. Differences and levels in colour are luma's.
 * Without a `gain`, the largest difference is shown at full strength.
 */
async function paint(picture, display, rect, { plane, gain }) {
  const isSigned = !display.layer || display.minus;
  const planes = plane === COLOUR && !isSigned ? [0, 1, 2] : [Math.max(plane, 0)];
  const read = await Promise.all(planes.map((index) => readDisplay(picture, display, index, rect)));
  const patches = read.filter(hasValues);
  const full = gain ? fullDifference(display, gain) : Math.max(largestOf(read[0]), 1);
  const strength = display.minus ? (magnitude) => magnitude / full : levelStrength;
  if (isSigned) return { ...signedImage(read[0], strength), patches };
  return { ...(patches.length === 3 ? colourImage(patches) : greyImage(read[0], whiteOf(display))), patches };
}
