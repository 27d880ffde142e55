// The rows, which views/row_data.py packs, and how their cells are written.
// Item names reach the page only as text nodes.
const data = { measures: {}, sides: [], sizes: null, names: [], shown: [], folded: [], codes: new Map(), byRows: [] };
const byId = id => document.getElementById(id);

async function unpack() {
  const text = atob(byId("packed").textContent), bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const buffer = await new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  let start = 0;
  const next = (Kind, length) => {
    const array = new Kind(buffer, start, length);
    start += array.byteLength;
    return array;
  };
  for (const name of layout.measures) data.measures[name] = next(Float64Array, layout.rows);
  data.sides = layout.sides.map(() => {
    const offsets = next(Int32Array, layout.rows + 1);
    return { offsets, codes: next(Int32Array, offsets[layout.rows]) };
  });
  const [names, spelledOut] = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, start)));
  data.names = names;
  data.shown = names.map((name, code) => spelledOut[code] ?? name);
  data.folded = data.shown.map(fold);
  data.codes = new Map(names.map((name, code) => [name, code]));
  data.sizes = allRows().map(row => data.sides.reduce((size, { offsets }) => size + offsets[row + 1] - offsets[row], 0));
  const rows = new Int32Array(names.length);
  for (const { codes } of data.sides) for (const code of codes) rows[code]++;
  data.byRows = names.map((_, code) => code).sort((a, b) => rows[b] - rows[a]);
}

// A search ignores case, accents and the number of spaces, and takes its words in any order.
const fold = text => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim().replace(/\s+/g, " ");
function itemsMatching(typed) {
  const words = fold(typed).split(" ");
  return data.byRows.filter(code => words.every(word => data.folded[code].includes(word)));
}
const itemsOf = (side, row) => side.codes.subarray(side.offsets[row], side.offsets[row + 1]);
const namesOf = (side, row) => Array.from(itemsOf(side, row), code => data.shown[code]).join(" + ");
const couldBeChance = row => data.measures.significant?.[row] === 0;
const allRows = () => new Int32Array(layout.rows).map((_, row) => row);

const withDecimals = digits => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }).format;
const styles = {
  whole: withDecimals(0),
  ratio: withDecimals(2),
  mark: isSo => isSo ? "yes" : "no",
  tiny: value => value < 1e-300 ? "<1e-300" : value.toExponential(1),
  // A share has the decimals that it takes to tell it from none, and from all.
  share(share) {
    const nearest = 100 * Math.min(Math.abs(share), 1 - share);
    const decimals = nearest > 0 ? Math.max(1, 1 - Math.floor(Math.log10(nearest))) : 0;
    return `${(100 * share).toFixed(Math.min(decimals, 20))}%`;
  },
};
const counted = (number, noun = layout.noun) => `${styles.whole(number)} ${noun}${number === 1 ? "" : "s"}`;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const button = (className, textContent, onclick) => element("button", { type: "button", className, textContent, onclick });
const itemButton = code => button("item", data.shown[code], () => showPartners(code));

function describe(row) {
  const { count, confidence, lift } = data.measures, baskets = counted(count[row], "basket");
  const [first, second] = data.sides.map(side => namesOf(side, row));
  if (second === undefined) return `${baskets} ${count[row] === 1 ? "has" : "have"} ${first}.`;
  return `${styles.share(confidence[row])} of the baskets with ${first} also have ${second}: ${baskets}, lift ${styles.ratio(lift[row])}.`
    + (couldBeChance(row) ? " It could be chance." : "");
}
