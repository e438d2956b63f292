// The menus, sliders and number fields.
"use strict";
{
  const { SCALES } = Lab.algebra;
  const { CHOICES, NUMBERS, parse, applies } = Lab.settings;

  const POSITIONS = 400;
  const MENUS = { model: "Model", scheme: "Scheme", rival: "Second scheme" };
  const MODELS = { neuron: "FitzHugh–Nagumo", cubic: "Cubic problem" };
  const SLIDERS = Object.keys(NUMBERS).filter((name) => NUMBERS[name].label);
  const CONTROLS = [...Object.keys(MENUS), ...SLIDERS];

  /** A new element. Strings among its children stay text. */
  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  function menu(name, id, change) {
    const titleOf = (value) =>
      Lab.schemes[value] ? `${value} (${Lab.schemes[value].title})` : (MODELS[value] ?? value);
    const options = CHOICES[name].map((value) => element("option", { value }, titleOf(value)));
    const select = element("select", { id }, ...options);
    select.addEventListener("change", () => change({ [name]: select.value }));
    const label = element("label", { htmlFor: select.id }, MENUS[name]);
    const row = element("div", { className: "lab-menu" }, label, select);
    return { row, show: (settings) => (select.value = settings[name]) };
  }

  function slider(name, id, change) {
    const { min, max, scale = "linear" } = NUMBERS[name];
    const label = `${NUMBERS[name].label} ${NUMBERS[name].symbol}`;
    const [warp, unwarp] = SCALES[scale];
    const unit = (warp(max) - warp(min)) / POSITIONS;
    const positionOf = (value) => Math.round((warp(value) - warp(min)) / unit);
    const valueAt = (position) =>
      parse(name, Number(unwarp(warp(min) + position * unit).toFixed(9)).toPrecision(3));

    const range = element("input", { type: "range", id, min: 0, max: POSITIONS });
    const field = element("input", { type: "number", step: "any", min, max });
    field.setAttribute("aria-label", `${label}, exact value`);
    let current;

    range.addEventListener("input", () => change({ [name]: valueAt(range.valueAsNumber) }));
    // Several positions can round to one value, and an arrow key should pass over them all.
    range.addEventListener("keydown", (event) => {
      const way = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
      while (way && valueAt(range.valueAsNumber + way) === current) {
        const before = range.value;
        range.stepUp(way);
        if (range.value === before) break;
      }
    });
    field.addEventListener("change", () => {
      const value = parse(name, field.value);
      if (value !== undefined) return change({ [name]: value });
      change({}, `${label} must be a number from ${min} to ${max}.`);
    });

    const caption = element("label", { htmlFor: range.id }, label);
    const row = element("div", { className: "lab-slider" }, caption, field, range);
    function show(settings) {
      current = field.value = settings[name];
      row.hidden = !applies(name, settings);
      range.setAttribute("aria-valuetext", current);
      if (valueAt(range.valueAsNumber) !== current) range.value = positionOf(current);
    }
    return { row, show };
  }

  /** Fill `parent` with the controls `names`, which call `change`. Return what updates them. */
  function makeControls(parent, prefix, names, change) {
    const controls = names.map((name) =>
      (name in MENUS ? menu : slider)(name, `${prefix}-${name}`, change),
    );
    parent.append(...controls.map(({ row }) => row));
    return (settings) => controls.forEach(({ show }) => show(settings));
  }

  Lab.controls = { CONTROLS, element, makeControls };
}
