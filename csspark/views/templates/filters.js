// What the reader has asked for, and the rows that pass it.
const noFilters = () => ({ either: [], if: [], then: [], bounds: {}, dot: null });
const state = { ...noFilters(), sort: null, first: 0, partnersOf: null, onlySignificant: layout.onlySignificant };
const PICKERS = ["either", "if", "then"].filter(byId);
const boundInputs = [...document.querySelectorAll("#bounds input")];
const ticks = [...document.querySelectorAll(".tick input")];
const isHidden = row => state.onlySignificant && couldBeChance(row);
const isShare = name => name === "support" || name === "confidence";
const hasFilters = () => Boolean(PICKERS.some(id => state[id].length) || Object.keys(state.bounds).length || state.dot);

// The digits are cut so that 33.3% is the number 0.333, and not one just beside it.
const boundOf = name => isShare(name) ? Number((state.bounds[name] / 100).toPrecision(15)) : Number(state.bounds[name]);

function testOfItems(choices, sides) {
  const isChosen = new Uint8Array(data.names.length);
  for (const { name, part } of choices) {
    for (const code of part === undefined ? [data.codes.get(name)] : itemsMatching(part)) isChosen[code] = 1;
  }
  return row => sides.some(({ offsets, codes }) => {
    for (let at = offsets[row]; at < offsets[row + 1]; at++) if (isChosen[codes[at]]) return true;
    return false;
  });
}

function testOfBound(name) {
  const bound = boundOf(name), values = data.measures[name] ?? data.sizes;
  return name === "longest" ? row => values[row] <= bound : row => values[row] >= bound;
}

// A side that has one item in most rows would never have all of two, so there any choice will do.
function passing(rows) {
  const [given, then] = data.sides.map(side => [side]);
  const allOf = (choices, sides) => choices.map(choice => testOfItems([choice], sides));
  const anyOf = (choices, sides) => choices.length ? [testOfItems(choices, sides)] : [];
  return [
    ...Object.keys(state.bounds).map(testOfBound),
    ...allOf(state.either, data.sides),
    ...(layout.noun === "pair" ? anyOf : allOf)(state.if, given),
    ...anyOf(state.then, then),
  ].reduce((kept, test) => kept.filter(test), rows);
}

// A filter that is looser than the search was cannot bring back what the search left out.
function remarkOnLooseBounds() {
  const { count, confidence, lift, longest } = layout.limits, { support } = data.measures;
  // A support that a basket fewer than the least count would pass is too low.
  const least = { count, confidence, lift, support: support && count && (count - 1) * support[0] / data.measures.count[0] };
  const words = {
    count: () => `in fewer than ${counted(count, "basket")}`,
    support: () => words.count(),
    confidence: () => `with a confidence under ${Number((100 * confidence).toPrecision(12))}%`,
    lift: () => `with a lift under ${lift}`,
    longest: () => `of over ${counted(longest, "item")}`,
  };
  const isLooser = name => name === "longest" ? longest && boundOf(name) > longest : boundOf(name) < least[name];
  const lacking = new Set(Object.keys(state.bounds).filter(isLooser).map(name => words[name]()));
  return lacking.size ? `The search left out ${layout.noun}s ${[...lacking].join(", and those ")}, so they are not on this page.` : "";
}

// An item's own partners are cut at the best few, so those of other items do not make up its list.
function remarkOnCutPartners() {
  const { partners } = layout.limits;
  return partners && hasFilters()
    ? `This table is not every pair that passes. Each “if” item has only its best ${counted(partners, "partner")} here.` : "";
}

function chip(text, remove, nextFocus) {
  const made = button("item chip", text, () => {
    remove();
    refilter();
    nextFocus.focus({ preventScroll: true });
  });
  return Object.assign(made, { ariaLabel: `Remove the filter ${text}` });
}

function showFilters() {
  for (const id of PICKERS) {
    const textOf = choice => "part" in choice ? `any name with “${choice.part}”` : data.shown[data.codes.get(choice.name)];
    byId(id).querySelector(".chips").replaceChildren(...state[id].map((choice, place) =>
      chip(textOf(choice), () => state[id].splice(place, 1), byId(id).querySelector("input"))));
  }
  byId("dot").replaceChildren(...(state.dot ? [chip(state.dot.text, () => { state.dot = null; }, byId("counter"))] : []));
  for (const tick of ticks) tick.checked = state.onlySignificant;
  const remark = `${remarkOnLooseBounds()} ${remarkOnCutPartners()}`.trim();
  Object.assign(byId("looser"), { textContent: remark, hidden: !remark });
  byId("clear").disabled = !hasFilters();
}

function addChoice(id, choice) {
  if (!state[id].some(other => JSON.stringify(other) === JSON.stringify(choice))) state[id].push(choice);
  refilter();
}

function clearFilters() {
  Object.assign(state, noFilters());
  showBounds();
}

function showBounds() {
  for (const input of boundInputs) input.value = state.bounds[input.name] ?? "";
}

function setUpFilters() {
  for (const id of PICKERS) makePicker(byId(id), choice => addChoice(id, choice), { offersParts: true });
  for (const input of boundInputs) {
    const limit = layout.limits[input.name];
    input.placeholder = limit ? Number(((isShare(input.name) ? 100 : 1) * limit).toPrecision(12)) : "any";
    input.addEventListener("input", () => {
      if (input.value) state.bounds[input.name] = input.value;
      else delete state.bounds[input.name];
      refilter(input.name);
    });
  }
  for (const tick of ticks) {
    tick.addEventListener("change", () => {
      state.onlySignificant = tick.checked;
      refilter();
    });
  }
  byId("clear").addEventListener("click", () => {
    clearFilters();
    refilter();
    byId("counter").focus({ preventScroll: true });
  });
}
