// A box that offers the items whose names have what is typed. It follows ARIA's combobox pattern.
const MOST_OPTIONS = 100;

// The items with the most rows come first, and before them a name that is just what was typed.
function optionsFor(typed, offersParts) {
  const part = fold(typed), found = itemsMatching(typed);
  const closeness = code => (data.shown[code] === typed) + (data.folded[code] === part);
  const options = found.sort((a, b) => closeness(b) - closeness(a)).slice(0, MOST_OPTIONS)
    .map(code => ({ text: data.shown[code], choice: { name: data.names[code] } }));
  if (offersParts && part && found.length > 1) {
    options.splice(1, 0, { text: `Any of the ${styles.whole(found.length)} names with “${typed}”`, choice: { part: typed } });
  }
  if (found.length > MOST_OPTIONS) options.push({ text: `Type to find the other ${styles.whole(found.length - MOST_OPTIONS)}.` });
  return options.length ? options : [{ text: `No ${layout.noun} on this page has such an item.` }];
}

// What is meant by text that was left in a box: the one name that it spells or matches, or else all that it matches.
function choiceFor(typed, offersParts) {
  const found = itemsMatching(typed), spelled = found.filter(code => data.folded[code] === fold(typed));
  const isOne = found.length === 1 || spelled.length === 1 || spelled.some(code => data.shown[code] === typed);
  return isOne || !offersParts ? optionsFor(typed, false)[0].choice : { part: typed };
}

// `onChoice` gets { name } for one item, or { part } for all the items whose names have its words.
function makePicker(box, onChoice, { offersParts }) {
  const input = box.querySelector("input"), list = box.querySelector("ul");
  let options = [], active = 0, isMouseDown = false;

  function highlight(place) {
    active = Math.max(0, Math.min(place, options.findLastIndex(option => option.choice)));
    [...list.children].forEach((entry, own) => entry.setAttribute("aria-selected", own === active));
    input.setAttribute("aria-activedescendant", list.children[active].id);
    list.scrollTop = Math.max(0, list.children[active].offsetTop - list.clientHeight / 2);
  }
  function setOpen(isOpen) {
    list.hidden = !isOpen;
    input.setAttribute("aria-expanded", isOpen);
  }
  function open() {
    options = optionsFor(input.value.trim(), offersParts);
    list.replaceChildren(...options.map((option, place) => element("li", {
      id: `${list.id}-${place}`, role: "option", ariaDisabled: option.choice ? null : "true",
      textContent: option.text, onclick: () => choose(option),
    })));
    setOpen(true);
    highlight(0);
  }
  function close() {
    input.value = "";
    setOpen(false);
  }
  function choose({ choice }) {
    if (!choice) return;
    close();
    onChoice(choice);
  }
  function leave() {
    if (document.activeElement === input) return;
    const typed = input.value.trim();
    close();
    if (typed) choose({ choice: choiceFor(typed, offersParts) });
  }

  input.addEventListener("input", open);
  input.addEventListener("click", open);
  // A choice moves the page. Between a press and its release that would lose the click, so it waits for the click.
  input.addEventListener("blur", () => isMouseDown ? setOpen(false) : leave());
  document.addEventListener("mousedown", () => { isMouseDown = true; }, true);
  document.addEventListener("click", leave, true);
  document.addEventListener("mouseup", () => {
    isMouseDown = false;
    setTimeout(leave);
  }, true);
  input.addEventListener("keydown", event => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) list.hidden ? open() : highlight(active + step);
    else if (event.key === "Enter" && !list.hidden) choose(options[active]);
    else if (event.key === "Escape") close();
    else return;
    event.preventDefault();
  });
  list.addEventListener("mousedown", event => event.preventDefault());  // The focus stays in the box.
}
