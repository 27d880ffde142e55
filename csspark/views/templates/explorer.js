// Starts the page, and keeps its parts in step with `state`.
// `charted` has the rows that pass the filters, and `listed` those of them that are in the chosen dot.
// `hidden` counts the rows that would be listed too, but could be chance.
const view = { order: null, byLift: null, charted: null, listed: null, hidden: 0 };
// A report may have been written anew since the history was kept. The packed rows end in a checksum.
const pageMark = byId("packed").textContent.slice(-24);

// Each change is a step that Back undoes, but the keys that are typed into one box make one step.
// A notebook's sandbox has no history.
function remember(box) {
  try {
    history[box && box === history.state?.box ? "replaceState" : "pushState"]({ pageMark, state, box }, "");
  } catch {}
}

function show() {
  const passed = passing(view.order), isInDot = row => !state.dot || isInChosenDot(row);
  view.charted = passed.filter(row => !isHidden(row));
  view.listed = view.charted.filter(isInDot);
  view.hidden = passed.filter(isInDot).length - view.listed.length;
  showFilters();
  showTable();
  drawScatter();
  if (view.byLift) showNetwork();
  listPartners();
}

function refilter(box) {
  state.first = 0;
  remember(box);
  show();
}

// Shows the state that the browser has handed back, or else the one in which the page opens.
function restore(opening) {
  Object.assign(state, structuredClone(history.state?.pageMark === pageMark ? history.state.state : opening));
  view.order = sortedRows(state.sort);
  showBounds();
  show();
}

function goToTable() {
  byId("counter").focus({ preventScroll: true });
  byId(state.dot ? "dot" : "rows-section").scrollIntoView();
}

unpack().then(() => {
  view.byLift = byId("network") && sortedRows({ name: "lift", direction: "descending" });
  revealScriptedParts();
  [setUpFilters, setUpTable, setUpScatter, setUpPartners].forEach(step => step());
  const opening = structuredClone(state);
  restore(opening);
  addEventListener("popstate", () => restore(opening));
  byId("download").addEventListener("click", () => downloadRows(view.listed, `${layout.noun}s`));
  new ResizeObserver(() => {
    drawScatter();
    if (view.byLift) drawLinks();
  }).observe(canvas);
});
