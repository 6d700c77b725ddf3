// Step through the close calls, select objects, and turn a key into an edit.
const REACH = 10 * clock.stride; // frames that loop on either side of a call
const LOOP_RATE = 12; // frames a second
let [place, loop, busy] = [null, null, false]; // `place` is the open call's, in the list

function select(ids) {
  for (const id of viewer.selected) mark(objects.get(id), "chosen", false);
  viewer.selected = ids.filter((id) => objects.has(id));
  for (const id of viewer.selected) mark(objects.get(id), "chosen", true);
  const hint = ["Click an object or its bar", "Shift-click a second", ""][viewer.selected.length];
  byId("selection").replaceChildren();
  for (const id of viewer.selected) addTag(byId("selection"), id).after(" ");
  byId("selection").append(hint);
  const ready = { a: place !== null, s: !hint, m: !hint, u: state.edits.length };
  for (const button of byId("keys").children) button.disabled = !(ready[button.dataset.key] ?? viewer.selected.length);
  paint();
}

const addTag = (parent, id) => add(parent, "b", { class: "tag", style: `--colour: ${objects.get(id)?.colour}` }, id);

function setView(view) {
  viewer.view = view;
  byId("enlarge").ariaPressed = view !== WHOLE;
  paint();
}

function framesAround(middle) {
  const frames = Array.from({ length: (2 * REACH) / clock.stride + 1 }, (_, n) => middle - REACH + n * clock.stride);
  return frames.filter((frame) => firstFrame <= frame && frame <= clock.last);
}

function stopLoop() {
  clearInterval(loop);
  loop = null;
}

function closeCall() {
  stopLoop();
  byId("calls").querySelector("[aria-current]")?.removeAttribute("aria-current");
  place = null;
}

async function openCall(wanted) {
  overlay.pause();
  closeCall();
  if (!state.calls.length) return select([]);
  place = Math.min(Math.max(wanted, 0), state.calls.length - 1);
  const [call, row] = [state.calls[place], byId("calls").children[place]];
  row.ariaCurrent = true;
  byId("calls").scrollTop = row.offsetTop - byId("calls").clientHeight / 3;
  [byId("start").value, byId("end").value] = [call.frame, ""];
  select([call.id, call.other_id]);

  // An object that was lost a while before the call is first shown as it was last seen.
  const stay = objects.get(call.id)?.stays.findLast(([first]) => first < call.frame);
  const lastSeen = Math.min(stay?.[1] ?? Infinity, call.frame);
  const frames = [...new Set([...framesAround(lastSeen), ...framesAround(call.frame)])];
  let turn = 0;
  loop = setInterval(() => viewer.loading || seek(frames[turn++ % frames.length]), 1000 / LOOP_RATE);
  seek(call.frame);
  const view = await viewAround(frames);
  if (state.calls[place] === call) setView(view);
}

function pick(id, also) {
  const kept = also ? viewer.selected.slice(0, 1).filter((other) => other !== id) : [];
  if (!also) {
    closeCall();
    byId("start").value = currentFrame();
  }
  select([...kept, id]);
}

// The whole page depends on the ids, so it is loaded again, and goes on from where it was.
function reload({ message, stale }) {
  const left = { message, stale, place, frame: currentFrame(), selected: viewer.selected, view: viewer.view };
  sessionStorage.setItem(location.pathname, JSON.stringify(left));
  location.reload();
}

async function change(path, body) {
  if (busy) return; // a second key would be meant for a page that is not here yet
  busy = document.body.classList.toggle("busy", true);
  stopLoop();
  const answer = await post(path, body);
  if (answer) reload(answer);
  else busy = document.body.classList.toggle("busy", false);
}

function edit(kind, id, other_id = null, frames = {}) {
  const [start, end] = ["start", "end"].map((name) => (byId(name).value === "" ? null : Number(byId(name).value)));
  change("edit", { kind, id, other_id, start: start ?? 0, end, ...frames });
}

const actions = {
  a() {
    const { id, other_id, frame } = state.calls[place];
    edit("accept", id, other_id, { start: frame, end: null });
  },
  s: () => edit("swap", ...viewer.selected),
  m: () => edit("merge", ...viewer.selected),
  x: () => edit("split", viewer.selected.at(-1)),
  d: () => edit("delete", viewer.selected.at(-1), null, { start: 0, end: null }),
  f: () => edit("delete", viewer.selected.at(-1)),
  u: () => change("undo", {}),
  n: () => openCall((place ?? -1) + 1),
  p: () => openCall((place ?? 0) - 1),
  z: async () => setView(viewer.view === WHOLE ? await viewAround(framesAround(currentFrame())) : WHOLE),
};

const buttons = new Map([...document.querySelectorAll("[data-key]")].map((button) => [button.dataset.key, button]));
for (const [key, button] of buttons) button.onclick = actions[key];
document.addEventListener("keydown", (event) => {
  if (event.target.matches("input:not([type=number]), select") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key.startsWith("Arrow")) takeOver();
  const button = buttons.get(event.key.toLowerCase());
  if (!button || event.repeat) return;
  event.preventDefault();
  button.click();
});

// Once a person moves through the video, an edit starts at the frame in view.
function takeOver() {
  stopLoop();
  byId("start").value = currentFrame();
}

byId("time").addEventListener("pointerdown", stopLoop);
overlay.addEventListener("play", stopLoop);
overlay.onclick = (event) => pick(idAt(event), event.shiftKey);
document.addEventListener("choose", ({ detail }) => {
  pick(detail.object?.id, detail.also);
  if (!detail.also) setView(WHOLE);
});
document.addEventListener("frame", () => loop === null && takeOver());

state.calls.forEach((call, index) => {
  const row = add(byId("calls"), "button");
  for (const id of [call.id, call.other_id]) if (id) addTag(row, id);
  add(row, "span", {}, call.reason);
  add(row, "small", {}, `frame ${call.frame}`);
  row.onclick = () => openCall(index);
});
if (!state.calls.length) add(byId("calls"), "p", { class: "empty" }, "There is no close call to check.");

const left = JSON.parse(sessionStorage.getItem(location.pathname)) ?? { place: 0 };
sessionStorage.removeItem(location.pathname);
say(left.message ?? "", left.stale);
if (left.place !== null && state.calls.length) openCall(left.place);
else {
  seek(left.frame ?? firstFrame);
  takeOver();
  select(left.selected ?? []);
  if (left.view?.width < WHOLE.width) setView(left.view);
}
showFrame();
