// Both charts share the timeline's axis, from 0 to 1000.
const acrossOf = (frame) => (1000 * shownOf(frame)) / clock.duration;
const lifeOf = ({ stays }) => [stays[0][0], stays.at(-1)[1] + clock.stride].map(acrossOf);

function drawCount() {
  const changes = new Map([[firstFrame, 0]]);
  const change = (frame, by) => changes.set(frame, (changes.get(frame) ?? 0) + by);
  for (const [first, last] of data.objects.flatMap(({ stays }) => stays)) {
    change(first, 1);
    if (last < clock.last) change(last + clock.stride, -1);
  }
  let count = 0;
  const counts = [...changes].sort(([one], [other]) => one - other).map(([frame, by]) => [frame, (count += by)]);
  const most = counts.reduce((top, [, each]) => Math.max(top, each), 1);
  const steps = counts.map(([frame, each]) => `H${acrossOf(frame)}V${100 - (100 * each) / most}`);
  add(byId("count-curve"), "path", { d: `M0,100${steps.join("")}H1000V100` });
  byId("count-range").textContent = `${counts[0][1]} at first, ${count} at last, ${most} at most`;
  byId("counts").hidden = counts.every(([, each]) => each === count) || objects.size < 2;
}

function drawTree() {
  const members = data.objects.filter(({ row }) => row !== null);
  if (!members.length) return;
  const rows = members.reduce((most, { row }) => Math.max(most, row + 1), 0);
  const tree = byId("tree");
  tree.setAttribute("viewBox", `0 -0.5 1000 ${rows}`);
  tree.style.height = `${rows * Math.min(Math.max(230 / rows, 5), 18)}px`;
  for (const object of members) {
    const [[born, ends], mother] = [lifeOf(object), objects.get(object.parent)];
    const start = mother ? `M${lifeOf(mother)[1]},${mother.row}V${object.row}` : `M${born},${object.row}`;
    const branch = add(tree, "path", { "data-id": object.id, d: `${start}H${ends}`, stroke: object.colour });
    add(branch, "title", {}, `Object ${object.id}${mother ? `, daughter of ${mother.id}` : ""}`);
    object.elements.push(branch);
  }
  const divisions = new Set(members.map(({ parent }) => parent).filter((id) => objects.has(id))).size;
  byId("divisions").textContent = `${numberText(divisions)} division${divisions === 1 ? "" : "s"}`;
  byId("lineage").hidden = false;
}

drawCount();
drawTree();
