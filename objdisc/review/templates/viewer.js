// The frame with a box round each object. Boxes come from the tables, so they follow the edits.
const BLOCK = 64 * clock.stride; // frames whose boxes are fetched together
const MOST_TAGS = 30; // in a crowd, only the objects that are selected or pointed at have one
const MOST_CACHED = 200;
const WHOLE = { left: 0, top: 0, width: ground.width, height: ground.height };
const viewer = { view: WHOLE, selected: [], pointed: null, shown: null, loading: false };

function cached(load) {
  const known = new Map();
  return (key) => {
    if (!known.has(key)) known.set(key, load(key));
    if (known.size > MOST_CACHED) known.delete(known.keys().next().value);
    return known.get(key);
  };
}

const pictureOf = cached(async (frame) => {
  const picture = Object.assign(new Image(), { src: `frames/${frame}.jpg` });
  await picture.decode();
  return picture;
});
const blockOf = cached(async (block) => (await fetch(`boxes/${block * BLOCK}/${(block + 1) * BLOCK}`)).json());

async function boxesOf(frame) {
  const rows = (await blockOf(Math.floor(frame / BLOCK))).filter(([number]) => number === frame);
  return rows.map(([, id, x, y, width, height]) => ({ id, left: x + 0.5 - width / 2, top: y + 0.5 - height / 2, width, height }));
}

// Frames that pass while one loads are skipped.
async function showFrame() {
  if (viewer.loading) return;
  viewer.loading = true;
  const frame = currentFrame();
  try {
    const [picture, boxes] = await Promise.all([pictureOf(frame), boxesOf(frame)]);
    viewer.shown = { picture, boxes };
    overlay.dataset.frame = frame;
    paint();
  } finally {
    viewer.loading = false;
  }
  if (frame !== currentFrame()) showFrame();
}

function paint() {
  if (!viewer.shown) return;
  const { view, selected, pointed } = viewer;
  const [width, height] = [overlay.clientWidth, overlay.clientHeight];
  [overlay.width, overlay.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = overlay.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const [across, down] = [width / view.width, height / view.height];
  const placed = (box) => [(box.left - view.left) * across, (box.top - view.top) * down, box.width * across, box.height * down];
  pen.drawImage(viewer.shown.picture, ...placed(WHOLE));

  const inView = viewer.shown.boxes.filter((box) => {
    const [x, y, wide, high] = placed(box);
    return objects.has(box.id) && x + wide > 0 && y + high > 0 && x < width && y < height;
  });
  pen.font = "700 12px system-ui, sans-serif";
  for (const box of inView) {
    const [[x, y, wide, high], isSelected] = [placed(box), selected.includes(box.id)];
    pen.strokeStyle = pen.fillStyle = objects.get(box.id).colour;
    pen.lineWidth = isSelected ? 3 : 1;
    pen.strokeRect(x, y, wide, high);
    if (inView.length > MOST_TAGS && !isSelected && box.id !== pointed) continue;
    const [left, top] = [Math.max(x, 0), Math.max(y - 16, 0)];
    pen.fillRect(left, top, pen.measureText(box.id).width + 8, 16);
    pen.fillStyle = "#000";
    pen.fillText(box.id, left + 4, top + 12);
  }
}

// The smallest box under the pointer, or else one that it nearly touches.
function idAt({ offsetX, offsetY }) {
  const { view } = viewer;
  const pixel = view.width / overlay.clientWidth;
  const [x, y] = [view.left + offsetX * pixel, view.top + (offsetY * view.height) / overlay.clientHeight];
  const gap = (box) => Math.max(0, box.left - x, x - box.left - box.width, box.top - y, y - box.top - box.height);
  const near = (viewer.shown?.boxes ?? []).filter((box) => gap(box) <= NEAR * pixel);
  return near.sort((one, other) => gap(one) - gap(other) || one.width * one.height - other.width * other.height)[0]?.id;
}

// A part of the frame, of the same shape, that holds the selected objects in all these frames.
async function viewAround(frames) {
  const boxes = (await Promise.all(frames.map(boxesOf))).flat().filter(({ id }) => viewer.selected.includes(id));
  if (!boxes.length) return WHOLE;
  const span = (start, size) => [Math.min(...boxes.map((box) => box[start])), Math.max(...boxes.map((box) => box[start] + box[size]))];
  const [[left, right], [top, bottom]] = [span("left", "width"), span("top", "height")];
  const share = Math.min(1, 1.4 * Math.max((right - left) / WHOLE.width, (bottom - top) / WHOLE.height, 48 / WHOLE.height));
  const [width, height] = [share * WHOLE.width, share * WHOLE.height];
  const within = (value, most) => Math.min(Math.max(value, 0), most);
  return { left: within((left + right - width) / 2, WHOLE.width - width), top: within((top + bottom - height) / 2, WHOLE.height - height), width, height };
}

overlay.onpointermove = (event) => {
  viewer.pointed = idAt(event);
  paint();
};
document.addEventListener("frame", showFrame);
window.addEventListener("resize", paint);
