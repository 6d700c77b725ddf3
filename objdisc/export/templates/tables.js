const ROWS_AT_ONCE = 100;
const HEADINGS = {
  seconds: "Time (s)",
  distance: `Distance (${data.unit})`,
  mean_speed: `Mean speed (${data.unit}/s)`,
};
const HIDDEN_COLUMNS = ["unit", "first_seen", "last_seen"];

function drawTable(name, { columns, length, rows }) {
  const section = byId(`${name}-table`);
  const [head, body, more] = ["thead tr", "tbody", ".more"].map((part) => section.querySelector(part));
  const shown = [...columns.keys()].filter((column) => !HIDDEN_COLUMNS.includes(columns[column]));
  const kind = (column) => (["zone", "line", "region", "event", "direction", "id"].includes(columns[column]) ? "" : "number");
  // Each column keeps to one number of decimals, which gives its largest value four digits or more.
  const formats = columns.map((title, column) => {
    const largest = rows.reduce((most, row) => Math.max(most, Number(row[column]) || 0), 0) || 1;
    const decimals = title in HEADINGS ? Math.min(Math.max(1, 3 - Math.floor(Math.log10(largest))), 20) : 0;
    return new Intl.NumberFormat("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  });
  section.hidden = !length;

  function addRows() {
    for (const row of rows.slice(body.rows.length, body.rows.length + ROWS_AT_ONCE)) {
      const line = add(body, "tr");
      const object = objects.get(row[columns.indexOf("id")]);
      if (object) line.dataset.id = object.id;
      if (name === "crossings") line.dataset.seconds = row[columns.indexOf("seconds")];
      for (const column of shown) {
        const [value, cell] = [row[column], add(line, "td", { class: kind(column) })];
        if (columns[column] === "id") add(cell, "b", { class: "tag", style: `--colour: ${object.colour}` }, value);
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
    const title = columns[column];
    add(heading, "button", { title: "Sort" }, HEADINGS[title] ?? title[0].toUpperCase() + title.slice(1));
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

for (const [name, table] of Object.entries(data.tables ?? {})) drawTable(name, table);
