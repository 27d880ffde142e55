// Starts the page, and keeps its parts in step with `state`.
// `charted` has the rows that pass the filters, and `listed` those of them that are in the chosen dot.
const view = { order: null, byLift: null, charted: null, listed: null };
// A report may have been written anew since the history was kept. The packed rows end in a checksum.
const pageMark = byId("packed").textContent.slice(-24);

// The browser hands this back after Back or a reload. A notebook's sandbox has no history.
function remember() {
  try {
    history.replaceState({ pageMark, state }, "");
  } catch {}
}

function show() {
  view.charted = passing(view.order);
  view.listed = state.dot ? view.charted.filter(isInChosenDot) : view.charted;
  showFilters();
  showTable();
  drawScatter();
  if (view.byLift) showNetwork();
}

function refilter() {
  state.first = 0;
  show();
  remember();
}

function goToTable() {
  byId("counter").focus({ preventScroll: true });
  byId(state.dot ? "dot" : "rows-section").scrollIntoView();
}

unpack().then(() => {
  if (history.state?.pageMark === pageMark) Object.assign(state, history.state.state);
  view.order = sortedRows(state.sort);
  view.byLift = byId("network") && sortedRows({ name: "lift", direction: "descending" });
  revealScriptedParts();
  [setUpFilters, setUpTable, setUpScatter, setUpPartners, show].forEach(step => step());
  byId("download").addEventListener("click", downloadRows);
  new ResizeObserver(() => {
    drawScatter();
    if (view.byLift) drawLinks();
  }).observe(canvas);
});
