const MOST_CURVES = 12; // more would hide each other, so their mean is drawn

function drawSpeeds(chosen) {
  if (!data.speeds) return;
  const { edges, series } = data.speeds;
  const few = data.objects.length <= MOST_CURVES;
  const shown = few ? data.objects : [{ id: 0, colour: "var(--accent)" }, chosen];
  const curves = shown.filter((object) => object && series[object.id]);
  const top = roundedUp(Math.max(0, ...curves.flatMap(({ id }) => series[id][1])) || 1);
  const x = (bin) => (1000 * shownOf(edges[bin])) / clock.duration;
  byId("curves").replaceChildren();
  for (const object of curves) {
    const [first, speeds] = series[object.id];
    const d = speeds.map((speed, n) => {
      if (speed === null) return "";
      const move = typeof speeds[n - 1] === "number" ? "L" : "M";
      return `${move}${x(first + n)},${100 - (100 * speed) / top}H${x(first + n + 1)}`;
    });
    const opacity = chosen && chosen !== object ? 0.3 : 1;
    add(byId("curves"), "path", { d: d.join(""), style: `stroke: ${object.colour}`, opacity });
  }
  byId("top-speed").textContent = `${numberText(top)} ${data.unit}/s`;
  const whose = few ? "of each object" : `mean of those in view${chosen ? `, and object ${chosen.id}` : ""}`;
  byId("whose-speed").textContent = whose;
}
