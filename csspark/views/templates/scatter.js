// The chart of the rows that pass. Rows that fall into one cell of a few pixels share a dot, which
// keeps the drawing quick however many they are.
const CELL = 5, RADIUS = 3.5, REACH = 24, SHADES = 8;
const MARGIN = { left: 50, right: 14, top: 26, bottom: 40 };
const canvas = byId("scatter");
const heights = () => data.measures.confidence ?? data.sizes;
let dots = [];

function extent(values, rows) {
  let low = Infinity, high = -Infinity;
  for (const row of rows) {
    low = Math.min(low, values[row]);
    high = Math.max(high, values[row]);
  }
  return [low, high];
}

// Round numbers from low to high, at most so many of them, and at least `least` apart.
function ticksBetween([low, high], most, least, isLog = false) {
  const powers = Array.from({ length: 22 }, (_, index) => 10 ** (index - 6));
  const within = values => values.filter(value => value >= low && value <= high);
  const round = powers.flatMap(power => [power, 2 * power, 5 * power]);
  if (isLog && high > 8 * low) return [within(round), within(powers)].find(ticks => ticks.length <= most) ?? [low, high];
  const step = round.find(value => value >= least && (high - low) / value < most), ticks = [];
  for (let index = Math.ceil(low / step - 1e-9); index * step <= high + 1e-9; index++) ticks.push(index * step);
  return ticks.length ? ticks : [low];
}

function scale([low, high], from, to, through = value => value) {
  const start = through(low), span = through(high) - start;
  return value => span ? from + (to - from) * (through(value) - start) / span : (from + to) / 2;
}

function drawAxes(pen, { width, height }, x, y, [counts, values]) {
  const isShares = Boolean(data.measures.confidence), bottom = height - MARGIN.bottom + 8;
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#566070", strokeStyle: "#e6e9ee", textBaseline: "middle" });
  pen.beginPath();
  pen.textAlign = "center";
  for (const tick of ticksBetween(counts, Math.max(2, width / 70), 1, true)) {
    pen.moveTo(x(tick), MARGIN.top);
    pen.lineTo(x(tick), bottom);
    const text = styles.whole(tick);
    pen.fillText(text, Math.min(x(tick), width - pen.measureText(text).width / 2), bottom + 9);
  }
  pen.fillText("baskets", (MARGIN.left + width) / 2, height - 7);
  pen.textAlign = "right";
  for (const tick of ticksBetween(values, 8, isShares ? 0.001 : 1)) {
    pen.moveTo(MARGIN.left - 6, y(tick));
    pen.lineTo(width - MARGIN.right, y(tick));
    pen.fillText(isShares ? `${Number((100 * tick).toPrecision(3))}%` : tick, MARGIN.left - 9, y(tick));
  }
  pen.textAlign = "left";
  pen.fillText(isShares ? "confidence" : "items", 0, 8);
  pen.stroke();
}

// A dot stands where its row of the highest lift does.
function dotsOf(rows, x, y) {
  const { count, lift } = data.measures, values = heights(), cells = new Map();
  for (const row of rows) {
    const key = Math.floor(x(count[row]) / CELL) * 4096 + Math.floor(y(values[row]) / CELL);
    if (!cells.has(key)) cells.set(key, { row, rows: [] });
    const dot = cells.get(key);
    dot.rows.push(row);
    if (lift && lift[row] > lift[dot.row]) dot.row = row;
  }
  return Array.from(cells.values(), dot => Object.assign(dot, { x: x(count[dot.row]), y: y(values[dot.row]) }));
}

function isInChosenDot(row) {
  const { counts, values } = state.dot, count = data.measures.count[row], value = heights()[row];
  return count >= counts[0] && count <= counts[1] && value >= values[0] && value <= values[1];
}

function drawDots(pen, some, style, radius = RADIUS) {
  Object.assign(pen, style);
  for (const { x, y } of some) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    style.fillStyle ? pen.fill() : pen.stroke();
  }
}

function drawScatter() {
  const size = { width: canvas.clientWidth, height: canvas.clientHeight }, rows = view.charted, { count, lift } = data.measures;
  Object.assign(canvas, { width: size.width * devicePixelRatio, height: size.height * devicePixelRatio });
  dots = [];
  if (!rows.length) return;
  const pen = canvas.getContext("2d"), extents = [extent(count, rows), extent(heights(), rows)];
  const x = scale(extents[0], MARGIN.left + 4, size.width - MARGIN.right, Math.log);
  const y = scale(extents[1], size.height - MARGIN.bottom, MARGIN.top);
  pen.scale(devicePixelRatio, devicePixelRatio);
  drawAxes(pen, size, x, y, extents);
  dots = dotsOf(rows, x, y);
  if (lift) {
    // The highest lifts are drawn last, so that no other dot hides them.
    const shadeOf = scale(extent(lift, rows), 0, SHADES - 1, Math.log);
    for (let shade = 0; shade < SHADES; shade++) {
      const colour = `hsl(${28 - 13 * shade / SHADES} 80% ${76 - 52 * shade / SHADES}%)`;
      drawDots(pen, dots.filter(dot => Math.round(shadeOf(lift[dot.row])) === shade), { fillStyle: colour });
    }
  } else drawDots(pen, dots, { fillStyle: "#1f5fbfb0" });
  if (state.dot) drawDots(pen, dots.filter(dot => isInChosenDot(dot.row)), { strokeStyle: "#1c2430", lineWidth: 2 }, 2 * RADIUS);
}

// A finger is wider than a dot, so the nearest one within reach is meant.
function dotAt({ offsetX, offsetY }) {
  const distance = dot => Math.hypot(dot.x - offsetX, dot.y - offsetY);
  return dots.reduce((nearest, dot) => distance(dot) < (nearest ? distance(nearest) : REACH) ? dot : nearest, null);
}

function chooseDot({ rows }) {
  const [counts, values] = [data.measures.count, heights()].map(own => extent(own, rows));
  const span = (ends, style) => [...new Set(ends.map(end => style(end)))].join(" to ");
  const height = data.measures.confidence ? `confidence ${span(values, styles.share)}` : `${span(values, styles.whole)} items`;
  state.dot = { counts, values, text: `the dot at ${span(counts, styles.whole)} baskets, ${height}` };
  refilter();
  goToTable();
}

function setUpScatter() {
  const hint = byId("pointed").textContent;
  canvas.addEventListener("mousemove", event => {
    const dot = dotAt(event), others = dot?.rows.length > 1 ? ` The dot has ${counted(dot.rows.length)}.` : "";
    byId("pointed").textContent = dot ? describe(dot.row) + others : hint;
    canvas.style.cursor = dot ? "pointer" : "";
  });
  canvas.addEventListener("mouseleave", () => { byId("pointed").textContent = hint; });
  canvas.addEventListener("click", event => {
    const dot = dotAt(event);
    if (dot) chooseDot(dot);
  });
}
