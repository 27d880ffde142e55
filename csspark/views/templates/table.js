// The table, which shows one page of the rows that pass, in the chosen order.
const columns = [...document.querySelectorAll("#rows th")].map(header =>
  ({ header, label: header.textContent, ...header.dataset, side: layout.sides.indexOf(header.dataset.name) }));
const usualDirection = column => column.side >= 0 || column.name === "p_value" ? "ascending" : "descending";
// A null is a conviction without bound.
const measureOf = (values, row) => Number.isNaN(values[row]) ? Infinity : values[row];

// The codes of items are in the order of their names.
function compareSides({ offsets, codes }, one, other) {
  let at = offsets[one], otherAt = offsets[other];
  for (; at < offsets[one + 1] && otherAt < offsets[other + 1]; at++, otherAt++) {
    if (codes[at] !== codes[otherAt]) return codes[at] - codes[otherAt];
  }
  return (offsets[one + 1] - at) - (offsets[other + 1] - otherAt);
}

// Among equal rows, the one in more baskets comes first, and then the shorter.
function sortedRows(sort) {
  if (!sort) return allRows();
  const side = data.sides[layout.sides.indexOf(sort.name)], values = data.measures[sort.name], { count } = data.measures;
  const compare = side ? (a, b) => compareSides(side, a, b) : (a, b) => measureOf(values, a) - measureOf(values, b);
  const sign = sort.direction === "ascending" ? 1 : -1;
  return Int32Array.from([...allRows()].sort((a, b) => sign * compare(a, b) || count[b] - count[a] || data.sizes[a] - data.sizes[b]));
}

function cellOf(column, row) {
  const cell = element("td", { className: column.header.className });
  cell.dataset.label = column.label;
  if (column.side >= 0) cell.append(...Array.from(itemsOf(data.sides[column.side], row), itemButton));
  else cell.textContent = Number.isNaN(data.measures[column.name][row]) ? "∞" : styles[column.style](data.measures[column.name][row]);
  return cell;
}

function showTable() {
  const { listed } = view, shown = listed.subarray(state.first, state.first + layout.pageRows);
  document.querySelector("#rows tbody").replaceChildren(...Array.from(shown, row =>
    element("tr", { className: couldBeChance(row) ? "doubtful" : "", tabIndex: -1 }, ...columns.map(column => cellOf(column, row)))));
  const all = counted(layout.rows) + (byId("missing") ? " on this page" : "");
  byId("matches").textContent = (hasFilters() || view.hidden ? `${styles.whole(listed.length)} of ${all}` : all)
    + (view.hidden ? `; ${styles.whole(view.hidden)} more could be chance` : "");
  byId("range").textContent = shown.length ? `${styles.whole(state.first + 1)} to ${styles.whole(state.first + shown.length)}` : "";
  byId("earlier").disabled = state.first === 0;
  byId("later").disabled = state.first + layout.pageRows >= listed.length;
  byId("download").disabled = !listed.length;
  const sort = state.sort ?? { name: layout.sortedBy, direction: "descending" };
  for (const { header, name } of columns) header.ariaSort = name === sort.name ? sort.direction : null;
  document.querySelector("#sorting select").value = sort.name;
}

function sortBy(sort) {
  state.sort = sort;
  view.order = sortedRows(sort);
  refilter();
}

function setUpTable() {
  const select = document.querySelector("#sorting select");
  if (!columns.some(column => column.name === layout.sortedBy)) select.add(new Option("Commonest item", layout.sortedBy));
  for (const column of columns) {
    const { header, name } = column, usual = usualDirection(column);
    const other = usual === "ascending" ? "descending" : "ascending";
    header.replaceChildren(button("", column.label, () => sortBy({ name, direction: header.ariaSort === usual ? other : usual })));
    select.add(new Option(column.label, name));
  }
  select.addEventListener("change", () => {
    const column = columns.find(({ name }) => name === select.value);
    sortBy(column ? { name: column.name, direction: usualDirection(column) } : null);
  });
  for (const [id, step] of [["earlier", -1], ["later", 1]]) {
    byId(id).addEventListener("click", () => {
      state.first += step * layout.pageRows;
      remember();
      showTable();
      const first = document.querySelector("#rows tbody tr");
      first.focus({ preventScroll: true });
      first.scrollIntoView();
    });
  }
}
