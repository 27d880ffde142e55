// A few of the rules that pass, as lines from their "if" items through their lift to their "then" items.
const NETWORK_RULES = 12, NETWORK_ITEMS = 24;
let links = [];

const distinctItems = (side, rows) => [...new Set(rows.flatMap(row => [...itemsOf(side, row)]))];

// One consequent often has all the highest lifts, so each gets a rule before any gets another.
function rulesForNetwork(isListed) {
  const [given, then] = data.sides, turns = Array.from({ length: NETWORK_RULES }, () => []), taken = new Map();
  for (const row of view.byLift) {
    if (!isListed[row]) continue;
    const consequent = then.codes[then.offsets[row]], turn = taken.get(consequent) ?? 0;
    taken.set(consequent, turn + 1);
    turns[turn]?.push(row);
    if (turns[0].length === NETWORK_RULES) break;
  }
  const rules = turns.flat().slice(0, NETWORK_RULES);
  while (rules.length > 1 && distinctItems(given, rules).length > NETWORK_ITEMS) rules.pop();
  const consequents = distinctItems(then, rules), placeOf = row => consequents.indexOf(then.codes[then.offsets[row]]);
  return rules.sort((a, b) => placeOf(a) - placeOf(b));
}

// Each item stands at the mean place of its rules, which keeps the lines short.
function itemColumn(side, rules) {
  const placesOf = code => rules.flatMap((row, place) => itemsOf(side, row).includes(code) ? [place] : []);
  const middle = code => placesOf(code).reduce((sum, place) => sum + place) / placesOf(code).length;
  return new Map(distinctItems(side, rules).sort((a, b) => middle(a) - middle(b)).map(code => [code, itemButton(code)]));
}

function drawLinks() {
  const svg = document.querySelector("#network svg"), origin = svg.getBoundingClientRect();
  const point = (node, edge) => {
    const box = node.getBoundingClientRect();
    return [box[edge] - origin.left, box.top + box.height / 2 - origin.top];
  };
  svg.replaceChildren(...links.map(([from, to]) => {
    const [x1, y1] = point(from, "right"), [x2, y2] = point(to, "left"), path = document.createElementNS(svg.namespaceURI, "path");
    path.setAttribute("d", `M${x1} ${y1}C${(x1 + x2) / 2} ${y1} ${(x1 + x2) / 2} ${y2} ${x2} ${y2}`);
    return path;
  }));
}

function showNetwork() {
  const section = byId("network-section"), { lift } = data.measures, isListed = new Uint8Array(layout.rows);
  for (const row of view.listed) isListed[row] = 1;
  const rules = rulesForNetwork(isListed), [given, then] = data.sides.map(side => itemColumn(side, rules));
  const drawnLifts = new Set(rules.map(row => lift[row]));
  const ties = view.listed.filter(row => drawnLifts.has(lift[row])).length - rules.length;
  const remark = section.querySelector(".remark");
  const nodes = rules.map(row => Object.assign(
    button("rule", `×${styles.ratio(lift[row])}`, () => { remark.textContent = describe(row); }), { title: describe(row) }));
  [given.values(), nodes, then.values()].forEach((own, place) => section.querySelectorAll("#network > div")[place].replaceChildren(...own));
  links = rules.flatMap((row, place) => [
    ...Array.from(itemsOf(data.sides[0], row), code => [given.get(code), nodes[place]]),
    ...Array.from(itemsOf(data.sides[1], row), code => [nodes[place], then.get(code)]),
  ]);
  section.hidden = !rules.length;
  section.querySelector("h2").textContent = `A network of ${rules.length} of the ${counted(view.listed.length)} in the table`;
  remark.textContent = "Lines lead from the “if” items through the lift to the “then” items. These are the highest lifts, "
    + `with one ${layout.noun} for each “then” item before any has another.`
    + (ties ? ` ${counted(ties, `other ${layout.noun}`)} ${ties === 1 ? "ties" : "tie"} with them in lift.` : "");
  drawLinks();
}
