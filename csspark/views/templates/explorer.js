// Sorts, filters and pages the rows in `explored`. Item names reach the page only as textContent.
const PAGE_ROWS = 15;
const { noun, columns, rows } = explored;
const digits = (least, most) => new Intl.NumberFormat("en", { minimumFractionDigits: least, maximumFractionDigits: most });
const significant = new Intl.NumberFormat("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
const styles = { count: digits(0, 0), confidence: digits(3, 3), lift: digits(2, 2), conviction: digits(2, 2) };
styles.expected_confidence = styles.confidence;
styles.p_value = { format: value => value < 1e-300 ? "<1e-300" : value.toExponential(1) };
const texts = rows.map(row => row.map((value, place) =>
  Array.isArray(value) ? value.join(", ") : value === null ? "∞" : (styles[columns[place]] ?? significant).format(value)));
const isItems = rows[0].map(Array.isArray);
const [headers, inputs] = ["#rows th", ".filters input"].map(selector => [...document.querySelectorAll(selector)]);
const [plot, matches, earlier, later, pointed] =
  ["scatter", "matches", "earlier", "later", "pointed"].map(id => document.getElementById(id));
let order = rows.map((_, index) => index), kept = order, first = 0;

// A filter of items takes several parts of names, with commas between them, and wants them all.
function testOf(input) {
  const place = columns.indexOf(input.name);
  if (!isItems[place]) return index => rows[index][place] >= input.valueAsNumber;
  const parts = input.value.toLowerCase().split(",").map(part => part.trim());
  return index => parts.every(part => texts[index][place].toLowerCase().includes(part));
}

function showPage() {
  const body = document.querySelector("#rows tbody"), shown = kept.slice(first, first + PAGE_ROWS);
  body.replaceChildren();
  for (const index of shown) {
    const line = body.insertRow();
    texts[index].forEach((text, place) =>
      Object.assign(line.insertCell(), { textContent: text, className: headers[place].className }));
  }
  const [from, to, all] = [first + 1, first + shown.length, kept.length].map(styles.count.format);
  matches.textContent = kept.length ? `${from} to ${to} of ${all}` : `No ${noun} passes the filters.`;
  earlier.disabled = first === 0;
  later.disabled = first + PAGE_ROWS >= kept.length;
}

function filterRows() {
  const tests = inputs.filter(input => input.value.trim()).map(testOf);
  kept = order.filter(index => tests.every(test => test(index)));
  first = 0;
  showPage();
}

function drawPoints() {
  const [all] = scatter.data, lifts = Array.isArray(all.marker.color) && all.marker.color;
  // The highest lifts are drawn last, so that no other dot hides them.
  const drawn = lifts ? [...kept].sort((a, b) => lifts[a] - lifts[b]) : kept;
  const take = values => drawn.map(index => values[index]);
  const marker = { ...all.marker, color: lifts ? take(lifts) : all.marker.color };
  const points = { ...all, x: take(all.x), y: take(all.y), customdata: drawn, marker };
  return Plotly.react(plot, [points], scatter.layout, { displayModeBar: false, responsive: true });
}

headers.forEach((header, place) => header.addEventListener("click", () => {
  const [usual, other] = isItems[place] ? ["ascending", "descending"] : ["descending", "ascending"];
  const direction = header.getAttribute("aria-sort") === usual ? other : usual;
  const key = index => isItems[place] ? texts[index][place] : rows[index][place] ?? Infinity;
  const sign = direction === "ascending" ? 1 : -1;
  order = [...order].sort((a, b) => sign * ((key(a) > key(b)) - (key(a) < key(b))) || a - b);
  headers.forEach(each => each.removeAttribute("aria-sort"));
  header.setAttribute("aria-sort", direction);
  filterRows();
}));
let redrawing;
inputs.forEach(input => input.addEventListener("input", () => {
  filterRows();
  clearTimeout(redrawing);
  redrawing = setTimeout(drawPoints, 200);
}));
earlier.addEventListener("click", () => { first -= PAGE_ROWS; showPage(); });
later.addEventListener("click", () => { first += PAGE_ROWS; showPage(); });

showPage();
drawPoints().then(() => plot.on("plotly_hover", ({ points }) => {
  const row = texts[points[0].customdata];
  const measures = row.map((text, place) => `${columns[place]} ${text}`).filter((_, place) => !isItems[place]);
  pointed.textContent = `${row.filter((_, place) => isItems[place]).join(" → ")}: ${measures.join(", ")}`;
}));
