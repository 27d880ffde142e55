// One item's partners, from all the rows of the page, whatever the filters say.
const MOST_PARTNERS = 10;
const PARTNER_ORDERS = {
  pair: "The best partner comes first.",
  rule: "Each is a rule of just the two items with a lift above 1, and those in the most baskets beyond chance come first. "
    + "Only the rules on this page count.",
  itemset: "Each is shown by its commonest itemset with the item. Only the itemsets on this page count.",
};

// Returns [partner, row] for each partner, the best first.
function partnersOf(item) {
  const { count, lift, rank } = data.measures, [first, second] = data.sides;
  const beyondChance = row => count[row] - count[row] / lift[row];
  const [compare, directions] = {
    pair: [(a, b) => rank[a] - rank[b], [[first, second]]],
    rule: [(a, b) => couldBeChance(a) - couldBeChance(b) || beyondChance(b) - beyondChance(a), [[first, second], [second, first]]],
    itemset: [(a, b) => count[b] - count[a] || data.sizes[a] - data.sizes[b], [[first, first]]],
  }[layout.noun];
  const best = new Map();
  for (const [own, other] of directions) {
    for (const row of allRows().filter(testOfItems([{ name: data.names[item] }], [own]))) {
      // A longer rule says nothing of a pair: its other items may be all that brings the two together.
      if (lift && (lift[row] <= 1 || data.sizes[row] > 2)) continue;
      for (const partner of itemsOf(other, row)) {
        if (partner !== item && (!best.has(partner) || compare(row, best.get(partner)) < 0)) best.set(partner, row);
      }
    }
  }
  return [...best].sort((a, b) => compare(a[1], b[1]));
}

function listPartners() {
  const section = byId("partners"), item = data.codes.get(state.partnersOf), all = partnersOf(item);
  const found = all.filter(([, row]) => !isHidden(row)), shown = layout.noun === "pair" ? found : found.slice(0, MOST_PARTNERS);
  section.querySelector("h2").textContent = `What goes with ${data.shown[item]}`;
  section.querySelector("ol").replaceChildren(...shown.map(([partner, row]) =>
    element("li", {}, itemButton(partner), element("span", { textContent: describe(row) }))));
  const more = found.length > shown.length ? `These are the first ${shown.length} of ${styles.whole(found.length)}. ` : "";
  const none = all.length ? "It has no significant partner on this page." : "This page has no partner for it.";
  const hidden = all.length > found.length ? ` ${counted(all.length - found.length, "partner")} could be chance.` : "";
  section.querySelector(".remark").textContent = (found.length ? more + PARTNER_ORDERS[layout.noun] : none) + hidden;
  Object.assign(byId("download-partners"), {
    disabled: !found.length, onclick: () => downloadRows([...new Set(found.map(([, row]) => row))], "partners"),
  });
}

function showPartners(item) {
  state.partnersOf = data.names[item];
  remember();
  listPartners();
  byId("partners").querySelector("h2").focus({ preventScroll: true });
  byId("partners").scrollIntoView();
}

function setUpPartners() {
  // The page opens on an item that has something to show, if any has.
  const isTelling = row => data.sizes[row] === 2 && !isHidden(row), telling = allRows().find(isTelling) ?? 0;
  state.partnersOf = data.names[layout.noun === "itemset" ? data.byRows[0] : itemsOf(data.sides[0], telling)[0]];
  makePicker(byId("partners-of"), ({ name }) => showPartners(data.codes.get(name)), { offersParts: false });
  byId("with-item").addEventListener("click", () => {
    clearFilters();
    addChoice("either", { name: state.partnersOf });
    goToTable();
  });
}
