const ROWS_AT_ONCE = 100;
const IN_ZONE = "seconds_in_";
const headings = () => ({
  seconds: "Time (s)",
  distance: `Distance (${data.unit})`,
  mean_speed: `Mean speed (${data.unit}/s)`,
  seconds_still: "Still (s)",
  enter: "Enter (s)",
  leave: "Leave (s)",
  start: "Start (s)",
  end: "End (s)",
  other_id: "Other",
  mean_distance: `Mean distance (${data.unit})`,
  seconds_touching: "Touching (s)",
});
const HIDDEN_COLUMNS = ["unit", "first_seen", "last_seen"];
const IDS = ["id", "other_id"];
const WORDS = ["zone", "line", "region", "event", "direction", "arena", ...IDS];
const COUNTS = ["entries", "count", "objects"];
const WHEN = { crossings: "seconds", visits: "enter", bins: "start" }; // where a click on a row leads

function headingOf(title) {
  if (title.startsWith(IN_ZONE)) return `In ${title.slice(IN_ZONE.length)} (s)`;
  return headings()[title] ?? title[0].toUpperCase() + title.slice(1);
}

function drawTable(name, { columns, length, rows }) {
  const section = byId(`${name}-table`);
  const [head, body, more] = ["thead tr", "tbody", ".more"].map((part) => section.querySelector(part));
  const isUsed = (column) => !HIDDEN_COLUMNS.includes(columns[column]) && rows.some((row) => row[column] !== "");
  const shown = [...columns.keys()].filter(isUsed);
  const kind = (column) => (WORDS.includes(columns[column]) ? "" : "number");
  // Each column keeps to one number of decimals, which gives its largest value four digits or more.
  const formats = columns.map((title, column) => {
    const largest = rows.reduce((most, row) => Math.max(most, Number(row[column]) || 0), 0) || 1;
    const decimals = COUNTS.includes(title) ? 0 : Math.min(Math.max(1, 3 - Math.floor(Math.log10(largest))), 20);
    return new Intl.NumberFormat("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  });
  section.hidden = !length;
  head.replaceChildren();
  body.replaceChildren();

  function addRows() {
    for (const row of rows.slice(body.rows.length, body.rows.length + ROWS_AT_ONCE)) {
      const line = add(body, "tr");
      const object = objects.get(row[columns.indexOf("id")]);
      if (object) line.dataset.id = object.id;
      if (name in WHEN) line.dataset.seconds = row[columns.indexOf(WHEN[name])];
      for (const column of shown) {
        const [value, cell] = [row[column], add(line, "td", { class: kind(column) })];
        if (IDS.includes(columns[column])) add(cell, "b", { class: "tag", style: `--colour: ${objects.get(value).colour}` }, value);
        else cell.textContent = typeof value === "number" ? formats[column].format(value) : value;
      }
    }
    const all = body.rows.length === rows.length;
    more.hidden = body.rows.length === length;
    more.disabled = all;
    more.textContent = `${numberText(body.rows.length)} of ${numberText(length)} rows. ${all ? "The CSV file has them all." : "Show more"}`;
  }

  for (const column of shown) {
    const heading = add(head, "th", { class: kind(column), scope: "col" });
    add(heading, "button", { title: "Sort" }, headingOf(columns[column]));
    heading.onclick = () => {
      const sign = heading.ariaSort === "descending" ? 1 : -1;
      for (const other of head.children) other.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      rows.sort((one, other) => sign * ((one[column] > other[column]) - (one[column] < other[column])));
      body.replaceChildren();
      addRows();
    };
  }
  more.onclick = addRows;
  body.onclick = jumpTo;
  addRows();
}

function drawTables() {
  for (const [name, table] of Object.entries(data.tables ?? {})) drawTable(name, table);
}

drawTables();
