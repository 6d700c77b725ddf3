// Regions are kept as LabelMe keeps them: in the pixels of background.png, from its corner.
const { regions, ground } = data;
const canvas = byId("canvas");
const NEAR = 8; // pixels of the screen
let [tool, draft, dragged] = ["polygon", null, null];

function mapped(matrix, [x, y]) {
  const [across, down, depth] = matrix.map(([a, b, c]) => a * (x - 0.5) + b * (y - 0.5) + c);
  return [across / depth + 0.5, down / depth + 0.5];
}

const onPicture = (point) => mapped(ground.toPicture, point);
const apart = ([x, y], [u, v]) => Math.hypot(x - u, y - v);
const isLine = (shape) => shape.shape_type.startsWith("line");

function pointOf(event) {
  const { left, top, width, height } = canvas.getBoundingClientRect();
  const shares = [(event.clientX - left) / width, (event.clientY - top) / height];
  const [x, y] = shares.map((share) => Math.min(Math.max(share, 0), 1));
  const box = canvas.viewBox.baseVal;
  return mapped(ground.fromPicture, [x * box.width, y * box.height]).map((value) => Number(value.toFixed(2)));
}

function isNear(one, other) {
  const zoom = canvas.clientWidth / canvas.viewBox.baseVal.width;
  return zoom * apart(onPicture(one), onPicture(other)) < NEAR;
}

function outline({ shape_type, points }) {
  const [[x, y], [u, v]] = points;
  if (shape_type === "rectangle") return [[x, y], [u, y], [u, v], [x, v]];
  if (shape_type !== "circle") return points;
  const [radius, turn] = [apart(...points), Math.PI / 32];
  return Array.from({ length: 64 }, (_, n) => [x + radius * Math.cos(n * turn), y + radius * Math.sin(n * turn)]);
}

function roleOf(shape) {
  const label = shape.label.trim().toLowerCase();
  if (/^(ruler\W*\d|floor\W*\d.*[x×*]\s*\d)/.test(label)) return "scale";
  if (isLine(shape)) return "line";
  if (label === "__ignore__") return "ignore";
  return ["ignore", "arena"].includes(label) ? label : "zone";
}

// Arenas that share their label go by number in the tables.
function nameOf(shape) {
  const arenas = regions.filter((each) => roleOf(each) === "arena");
  return arenas.length > 1 && arenas.includes(shape) ? `arena ${arenas.indexOf(shape) + 1}` : shape.label;
}

function drawShapes() {
  const box = canvas.viewBox.baseVal;
  for (const map of document.querySelectorAll(".with-regions")) {
    const [layer, names] = [".shapes", ".names"].map((part) => map.querySelector(part));
    const editing = canvas.contains(layer);
    layer.replaceChildren();
    names.replaceChildren();
    for (const shape of draft && editing ? [...regions, draft] : regions) {
      const points = outline(shape).map(onPicture);
      const group = add(layer, "g", { class: roleOf(shape) });
      add(group, "path", { d: `M${points.join("L")}${isLine(shape) ? "" : "Z"}` });
      if (editing) add(group, "path", { class: "dot", d: shape.points.map((point) => `M${onPicture(point)}h0.001`).join("") });
      if (!shape.label || regions.length > 40) continue;
      const xs = points.map(([x]) => x);
      const [x, y] = [(Math.min(...xs) + Math.max(...xs)) / 2, Math.min(...points.map(([, y]) => y))];
      add(names, "span", { class: roleOf(shape), style: `left: ${(100 * x) / box.width}%; top: ${(100 * y) / box.height}%` }, nameOf(shape));
    }
  }
}

function sizeText(shape) {
  const [[x, y], [u, v]] = shape.points;
  const length = Math.hypot((u - x) * ground.aspect, v - y); // in a pixel's height, as --pixel-size takes it
  if (shape.shape_type === "line") return `${length.toFixed(1)} px long`;
  if (shape.shape_type === "circle") return `${(2 * length).toFixed(1)} px across`;
  if (shape.shape_type === "rectangle") return `${Math.abs((u - x) * ground.aspect).toFixed(0)}×${Math.abs(v - y).toFixed(0)} px`;
  return `${shape.points.length} corners`;
}

function listShapes() {
  byId("region-list").replaceChildren();
  for (const shape of regions) {
    const row = add(byId("region-list"), "li");
    const input = add(row, "input", { value: shape.label, required: "", "aria-label": "Name" });
    const refuse = () => {
      const reserved = isLine(shape) && /^(ignore|__ignore__|arena)$/i.test(shape.label.trim());
      input.setCustomValidity(reserved ? "A line encloses nothing; give it another name." : shape.label.trim() ? "" : "Name this region.");
    };
    if (!isLine(shape)) input.setAttribute("list", "reserved");
    input.oninput = () => {
      shape.label = input.value;
      refuse();
      drawShapes();
    };
    input.onchange = () => announce("regions");
    refuse();
    add(row, "small", {}, sizeText(shape));
    add(row, "button", { type: "button", "aria-label": "Delete", title: "Delete" }, "×").onclick = () => {
      regions.splice(regions.indexOf(shape), 1);
      listShapes();
    };
  }
  byId("save").disabled = !regions.length;
  drawShapes();
  announce("regions");
}

function encloses(points) {
  const swept = points.map(([x, y], n) => x * points.at(n - 1)[1] - y * points.at(n - 1)[0]);
  return Math.abs(swept.reduce((sum, each) => sum + each)) >= 2;
}

function finish() {
  const shape = draft;
  draft = null;
  if (shape.shape_type === "polygon") shape.points.pop(); // the one that follows the pointer
  if (shape.points.length < 2 || !(isLine(shape) || encloses(outline(shape)))) return drawShapes();
  let number = 1;
  while (regions.some(({ label }) => label === `${roleOf(shape)} ${number}`)) number++;
  regions.push({ ...shape, label: `${roleOf(shape)} ${number}` });
  listShapes();
  const input = byId("region-list").lastChild.firstChild;
  input.focus({ preventScroll: true });
  input.select();
}

canvas.onpointerdown = (event) => {
  if (event.button) return;
  event.preventDefault(); // which would take the focus from a new region's name
  document.activeElement.blur();
  canvas.setPointerCapture(event.pointerId);
  if (draft) return;
  const point = pointOf(event);
  dragged = event.shiftKey ? null : regions.flatMap(({ points }) => points).find((corner) => isNear(corner, point));
  if (!dragged) draft = { label: "", shape_type: tool, points: [point, [...point]] };
};
canvas.onpointermove = (event) => {
  const moving = dragged ?? draft?.points.at(-1);
  if (!moving) return;
  moving.splice(0, 2, ...pointOf(event));
  drawShapes();
};
canvas.onpointerup = (event) => {
  if (dragged) listShapes();
  dragged = null;
  if (!draft || event.button) return;
  const [point, { points }] = [pointOf(event), draft];
  points[points.length - 1] = point;
  const [atStart, atLast] = [isNear(point, points[0]), isNear(point, points.at(-2))];
  if (draft.shape_type !== "polygon") {
    if (!atStart) finish(); // after a drag, or a second click
  } else if (points.length > 3 && (atStart || atLast)) finish();
  else if (!atLast) points.push([...point]);
  drawShapes();
};
document.addEventListener("keydown", (event) => {
  if (!draft || !["Enter", "Escape"].includes(event.key)) return;
  event.preventDefault();
  if (event.key === "Enter" && draft.shape_type === "polygon") finish();
  draft = null;
  drawShapes();
});
for (const button of byId("tools").querySelectorAll("[data-tool]")) {
  button.onclick = () => {
    [tool, draft] = [button.dataset.tool, null];
    for (const other of byId("tools").querySelectorAll("[data-tool]")) other.ariaPressed = other === button;
    drawShapes();
  };
}

const areNamed = () => [...byId("region-list").querySelectorAll("input")].every((input) => input.reportValidity());

function regionsFile() {
  return {
    version: "5.0.0",
    flags: {},
    shapes: regions.map((shape) => ({ ...shape, label: shape.label.trim(), group_id: null, flags: {} })),
    imagePath: "background.png",
    imageData: null,
    imageHeight: ground.height,
    imageWidth: ground.width,
  };
}

byId("save").onclick = () => {
  if (!areNamed()) return;
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([JSON.stringify(regionsFile(), null, 2)], { type: "application/json" }));
  link.download = "regions.json";
  link.click();
};
listShapes();
