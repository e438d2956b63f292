// The menus, sliders and number fields.
"use strict";
{
  const { CHOICES, NUMBERS, parse, applies } = Lab.settings;

  const POSITIONS = 400;
  const SCALES = {
    linear: [(value) => value, (value) => value],
    log: [Math.log, Math.exp],
    asinh: [Math.asinh, Math.sinh],
  };
  const MENUS = { model: "Model", scheme: "Scheme", rival: "Second scheme" };
  const MODELS = { neuron: "FitzHugh–Nagumo", cubic: "Cubic problem" };

  /** A new element. Strings among its children stay text. */
  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  function menu(name, change) {
    const titleOf = (value) =>
      Lab.schemes[value] ? `${value} (${Lab.schemes[value].title})` : (MODELS[value] ?? value);
    const options = CHOICES[name].map((value) => element("option", { value }, titleOf(value)));
    const select = element("select", { id: `lab-${name}` }, ...options);
    select.addEventListener("change", () => change({ [name]: select.value }));
    const label = element("label", { htmlFor: select.id }, MENUS[name]);
    const row = element("div", { className: "lab-menu" }, label, select);
    return { row, show: (settings) => (select.value = settings[name]) };
  }

  function slider(name, change) {
    const { label, min, max, scale = "linear" } = NUMBERS[name];
    const [warp, unwarp] = SCALES[scale];
    const unit = (warp(max) - warp(min)) / POSITIONS;
    const positionOf = (value) => Math.round((warp(value) - warp(min)) / unit);
    const valueAt = (position) =>
      parse(name, Number(unwarp(warp(min) + position * unit).toFixed(9)).toPrecision(3));

    const range = element("input", { type: "range", id: `lab-${name}`, min: 0, max: POSITIONS });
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

  /** Fill `parent` with controls that call `change`. Return a function that updates them. */
  function makeControls(parent, change) {
    const sliders = Object.keys(NUMBERS).filter((name) => NUMBERS[name].label);
    const controls = [
      ...Object.keys(MENUS).map((name) => menu(name, change)),
      ...sliders.map((name) => slider(name, change)),
    ];
    parent.append(...controls.map(({ row }) => row));
    return (settings) => controls.forEach(({ show }) => show(settings));
  }

  Lab.controls = { element, makeControls };
}
