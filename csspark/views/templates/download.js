// Some rows, as the CSV file that --output writes (see storage/spreadsheets.py).
const quoted = text => `"${text.replaceAll('"', '""')}"`;
// A spreadsheet would take a cell that begins with one of these for a formula.
const asTextCell = text => quoted(/^[=+\-@\t\r']/.test(text) ? `'${text}` : text);

function writerOf(name) {
  const side = data.sides[layout.sides.indexOf(name)], values = data.measures[name];
  if (name === "significant") return row => Boolean(values[row]);
  if (!side) return row => Number.isNaN(values[row]) ? "" : values[row];
  const names = layout.noun === "pair" ? data.names : data.names.map(item => /[,"]/.test(item) ? quoted(item) : item);
  return row => asTextCell(Array.from(itemsOf(side, row), code => names[code]).join(", "));
}

function downloadRows(rows, name) {
  if (!rows.length) return;
  const writers = layout.downloaded.map(writerOf);
  const lines = Array.from(rows, row => `${writers.map(write => write(row)).join(",")}\n`);
  // Without the byte-order mark, Excel misreads accents.
  const file = new Blob([`\ufeff${layout.downloaded.map(quoted).join(",")}\n`, lines.join("")], { type: "text/csv" });
  const link = element("a", { href: URL.createObjectURL(file), download: `${name}.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
