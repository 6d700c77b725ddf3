const [overlay, prediction, timeline] = ["overlay", "prediction", "timeline"].map(byId);
if (!overlay.matches("video")) keepTime(overlay);
const currentFrame = () => frameShownAt(overlay.currentTime);

function seek(wanted) {
  const frame = Math.min(Math.max(wanted, firstFrame), clock.last);
  // Aim a little into the frame, so that rounding cannot show the one before.
  overlay.currentTime = 0.75 * shownOf(frame) + 0.25 * shownOf(frame + clock.stride);
  draw();
}

// Each object has a path, a bar for each stay and a card, which light up together.
const objects = new Map(data.objects.map((object) => [object.id, object]));
for (const object of objects.values()) {
  const { id, colour, lane, stays, frames, points } = object;
  const starts = new Set(stays.map(([first]) => first));
  object.route = points.map((point, n) => `${starts.has(frames[n]) ? "M" : "L"}${point}`).join("");
  const path = add(byId("routes"), "path", { "data-id": id, d: object.route, stroke: colour });
  add(path, "title", {}, `Object ${id}`);
  object.elements = stays.map(([first, last]) => {
    const [from, to] = [shownOf(first), shownOf(last + clock.stride)];
    const style = `--colour: ${colour}; --lane: ${lane}; left: ${percent(from)}; width: ${percent(to - from)}`;
    const label = to - from > clock.duration / 40 ? id : "";
    return add(byId("bars"), "div", { class: "bar", "data-id": id, title: `Object ${id}`, style }, label);
  });
}
for (const card of document.querySelectorAll(".card")) objects.get(Number(card.dataset.id)).elements.push(card);
byId("routes").style.strokeOpacity = objects.size > 200 ? 0.25 : 0.55;

function mark(object, name, on) {
  for (const element of object?.elements ?? []) element.classList.toggle(name, on);
}

// What changes from frame to frame has a layer of its own, so the other paths are not drawn again.
function highlight(object, parent) {
  const group = add(parent, "g", { stroke: object.colour });
  add(group, "path", { d: object.route });
  return group;
}

let chosen;
function choose(event) {
  mark(chosen, "chosen", false);
  chosen = objects.get(Number(event.target.closest("[data-id]")?.dataset.id));
  mark(chosen, "chosen", true);
  byId("chosen").replaceChildren();
  byId("paths").classList.toggle("choosing", Boolean(chosen));
  if (chosen) highlight(chosen, byId("chosen"));
  drawSpeeds(chosen);
  announce("choose", { object: chosen, also: event.shiftKey });
}

function dotAt({ frames, points }, frame) {
  const index = lastAtMost(frames, frame);
  const next = Math.min(index + 1, frames.length - 1);
  const share = (frame - frames[index]) / (frames[next] - frames[index] || 1);
  return `M${points[index].map((from, axis) => from + share * (points[next][axis] - from))}h0.001`;
}

const playheads = document.querySelectorAll(".playhead");
let drawnFrame;
function draw() {
  for (const head of playheads) head.style.translate = percent(overlay.currentTime);
  const frame = currentFrame();
  if (frame === drawnFrame) return;
  drawnFrame = frame;
  byId("position").value = `${timeText(secondsOf(frame))} · frame ${frame}`;
  announce("frame", frame);
  for (const object of objects.values()) {
    const present = object.stays.some(([first, last]) => first <= frame && frame <= last);
    if (present !== Boolean(object.dot)) {
      mark(object, "present", present);
      object.dot?.parentNode.remove();
      object.dot = present ? add(highlight(object, byId("present")), "path", { class: "dot" }) : null;
    }
    object.dot?.setAttribute("d", dotAt(object, frame));
  }
}

function drawRuler() {
  const [length, room] = [secondsOf(clock.last + clock.stride) - firstSeconds, 100 / Math.max(timeline.clientWidth, 300)];
  const rough = room * length;
  const unit = [86400, 3600, 60].find((size) => rough > size / 2) ?? 1;
  const spacing = unit * roundedUp(rough / unit);
  const decimals = Math.max(0, -Math.floor(Math.log10(spacing)));
  byId("ruler").replaceChildren();
  let free = 0;
  for (let n = Math.ceil(firstSeconds / spacing); n * spacing < firstSeconds + length; n++) {
    const frame = frameFilmedAt(n * spacing);
    const share = (n * spacing - secondsOf(frame)) / (secondsOf(frame + clock.stride) - secondsOf(frame));
    const shown = shownOf(frame) + (share || 0) * (shownOf(frame + clock.stride) - shownOf(frame));
    if (shown < free || shown > clock.duration * (1 - room / 2)) continue; // a pause crowds the ticks
    add(byId("ruler"), "span", { style: `left: ${percent(shown)}` }, timeText(n * spacing, decimals));
    free = shown + 0.8 * room * clock.duration;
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
  if (prediction) keepInStep();
  draw();
  byId("play").textContent = overlay.paused ? "Play" : "Pause";
  if (!overlay.paused) animation = requestAnimationFrame(update);
}

const togglePlay = () => (overlay.paused ? overlay.play().catch(() => {}) : overlay.pause());

function step(direction) {
  overlay.pause();
  seek(currentFrame() + direction * clock.stride);
}

for (const strip of document.querySelectorAll(".strip")) {
  const scrub = (event) => {
    const { left, width } = strip.getBoundingClientRect();
    seek(frameShownAt((clock.duration * (event.clientX - left)) / width));
  };
  strip.onpointerdown = (event) => {
    if (event.button) return;
    if (strip === timeline || strip.closest("#lineage")) choose(event);
    strip.setPointerCapture(event.pointerId);
    scrub(event);
  };
  strip.onpointermove = (event) => {
    if (strip.hasPointerCapture(event.pointerId)) scrub(event);
  };
}

function jumpTo(event) {
  choose(event);
  if (!chosen) return;
  const seconds = event.target.closest("[data-seconds]")?.dataset.seconds;
  seek(seconds ? frameFilmedAt(Number(seconds)) : chosen.frames[0]);
  (byId("player") ?? byId("paths")).scrollIntoView({ behavior: "smooth", block: "nearest" });
}

byId("paths").onclick = document.querySelector(".cards").onclick = jumpTo;
byId("more-cards").onclick = ({ target }) => {
  const waiting = [...document.querySelectorAll(".card[hidden]")];
  for (const card of waiting.splice(0, 500)) card.hidden = false;
  target.hidden = !waiting.length;
};
byId("play").onclick = togglePlay;
byId("back").onclick = () => step(-1);
byId("forward").onclick = () => step(1);
byId("speed").onchange = (event) => (overlay.playbackRate = Number(event.target.value));
document.onkeydown = (event) => {
  if (event.target.matches("input, select, video") || event.altKey || event.metaKey) return;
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
overlay.onplay = overlay.onpause = overlay.onseeking = update;
if (prediction) {
  prediction.onloadedmetadata = update;
  overlay.onerror = () => (byId("unplayable").hidden = false);
}
if (overlay.error) overlay.onerror();
window.onresize = drawRuler;
drawRuler();
drawSpeeds();
update();
