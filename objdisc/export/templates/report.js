const byId = (id) => document.getElementById(id);
const [overlay, prediction, timeline] = ["overlay", "prediction", "timeline"].map(byId);

// Frame numbers and seconds are the source's. The movies start at 0, on the first mark.
const [first, start] = clock.marks[0];

function secondsOf(frame) {
  const [number, seconds] = clock.marks.findLast((mark) => mark[0] <= frame);
  return seconds + (frame - number) / clock.fps;
}

function frameAt(seconds) {
  const index = Math.max(0, clock.marks.findLastIndex((mark) => mark[1] <= seconds + 1e-5));
  const [number, marked] = clock.marks[index];
  const steps = Math.max(0, Math.floor(((seconds - marked) * clock.fps) / clock.stride + 1e-3));
  const next = clock.marks[index + 1]?.[0] ?? Infinity;
  return Math.min(number + steps * clock.stride, next - clock.stride, clock.last);
}

const currentFrame = () => frameAt(start + overlay.currentTime);

function seek(wanted) {
  const frame = Math.min(Math.max(wanted, first), clock.last);
  // Aim a little into the frame, so that rounding cannot show the one before.
  const time = 0.75 * secondsOf(frame) + 0.25 * secondsOf(frame + clock.stride);
  overlay.currentTime = time - start;
  draw();
}

function timeText(seconds, decimals) {
  const rounded = Number(seconds.toFixed(decimals));
  const rest = (rounded % 60).toFixed(decimals);
  return `${Math.floor(rounded / 60)}:${rest < 10 ? "0" : ""}${rest}`;
}

// Each object has a path, a bar and a card, which light up together.
const objects = new Map();
for (const element of document.querySelectorAll("[data-id]")) {
  const id = element.dataset.id;
  if (!objects.has(id)) {
    const [, line, dot] = element.children;
    const frames = line.dataset.frames.split(" ").map(Number);
    objects.set(id, { elements: [], frames, points: line.points, dot, present: false });
  }
  objects.get(id).elements.push(element);
}

function mark(object, name, on) {
  for (const element of object?.elements ?? []) element.classList.toggle(name, on);
}

let chosen;
function choose(event) {
  mark(chosen, "chosen", false);
  chosen = objects.get(event.target.closest("[data-id]")?.dataset.id);
  mark(chosen, "chosen", true);
}

function dotAt({ frames, points }, frame) {
  const index = frames.findLastIndex((number) => number <= frame);
  const next = Math.min(index + 1, frames.length - 1);
  const share = (frame - frames[index]) / (frames[next] - frames[index] || 1);
  const [from, to] = [points.getItem(index), points.getItem(next)];
  return `M${from.x + share * (to.x - from.x)} ${from.y + share * (to.y - from.y)}h0.001`;
}

function draw() {
  const frame = currentFrame();
  byId("position").value = `${timeText(secondsOf(frame), 2)} · frame ${frame}`;
  byId("playhead").style.left = `${(100 * overlay.currentTime) / clock.duration}%`;
  for (const object of objects.values()) {
    const present = object.frames[0] <= frame && frame <= object.frames.at(-1);
    if (present !== object.present) mark(object, "present", present);
    if (present || object.present) object.dot.setAttribute("d", present ? dotAt(object, frame) : "");
    object.present = present;
  }
}

function drawRuler() {
  const rough = (90 * clock.duration) / Math.max(timeline.clientWidth, 300);
  const unit = rough > 30 ? 60 : 1;
  const power = unit * 10 ** Math.floor(Math.log10(rough / unit));
  const spacing = [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= rough);
  const decimals = Math.max(0, -Math.floor(Math.log10(spacing)));
  byId("ruler").replaceChildren();
  for (let n = Math.ceil(start / spacing); n * spacing < start + clock.duration - rough / 2; n++) {
    const tick = byId("ruler").appendChild(document.createElement("span"));
    tick.textContent = timeText(n * spacing, decimals);
    tick.style.left = `${(100 * (n * spacing - start)) / clock.duration}%`;
  }
}

// A seek would stall the prediction while it plays, so small drifts are made up by its speed.
function keepInStep() {
  const behind = overlay.currentTime - prediction.currentTime;
  if (overlay.paused) {
    prediction.pause();
    if (behind) prediction.currentTime = overlay.currentTime;
  } else if (!prediction.seeking) {
    if (Math.abs(behind) > 0.5 * overlay.playbackRate) prediction.currentTime = overlay.currentTime;
    const catchUp = Math.min(Math.max(1 + 2 * behind, 0.5), 1.5);
    prediction.playbackRate = Math.min(16, overlay.playbackRate * catchUp);
    if (prediction.paused && !prediction.ended) prediction.play().catch(() => {});
  }
}

let animation;
function update() {
  cancelAnimationFrame(animation);
  byId("play").textContent = overlay.paused ? "Play" : "Pause";
  keepInStep();
  draw();
  if (!overlay.paused) animation = requestAnimationFrame(update);
}

const togglePlay = () => (overlay.paused ? overlay.play().catch(() => {}) : overlay.pause());

function step(direction) {
  overlay.pause();
  seek(currentFrame() + direction * clock.stride);
}

function scrub(event) {
  const { left, width } = timeline.getBoundingClientRect();
  seek(frameAt(start + (clock.duration * (event.clientX - left)) / width));
}

timeline.onpointerdown = (event) => {
  if (event.button) return;
  choose(event);
  timeline.setPointerCapture(event.pointerId);
  scrub(event);
};
timeline.onpointermove = (event) => {
  if (timeline.hasPointerCapture(event.pointerId)) scrub(event);
};
byId("paths").onclick = byId("objects").onclick = (event) => {
  choose(event);
  if (!chosen) return;
  seek(chosen.frames[0]);
  byId("player").scrollIntoView({ behavior: "smooth", block: "nearest" });
};
byId("play").onclick = togglePlay;
byId("back").onclick = () => step(-1);
byId("forward").onclick = () => step(1);
byId("speed").onchange = (event) => (overlay.playbackRate = Number(event.target.value));
document.onkeydown = (event) => {
  if (event.target.matches("select, video") || event.altKey || event.metaKey) return;
  if (event.key === "ArrowLeft") step(-1);
  else if (event.key === "ArrowRight") step(1);
  else if (event.key === " " && !event.target.matches("button")) togglePlay();
  else return;
  event.preventDefault();
};

// The browser's own controls would cover the bottom of a paused frame.
overlay.controls = false;
overlay.onpointerenter = () => (overlay.controls = true);
overlay.onpointerleave = () => (overlay.controls = false);
overlay.onplay = overlay.onpause = overlay.onseeking = prediction.onloadedmetadata = update;
overlay.onerror = () => (byId("unplayable").hidden = false);
if (overlay.error) overlay.onerror();
window.onresize = drawRuler;
drawRuler();
update();
