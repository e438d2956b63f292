// The laboratory's own page: its experiments, its choice of picture, and its address.
"use strict";
{
  const { CHOICES, NUMBERS, applies, tidy, toHash, fromHash } = Lab.settings;
  const { CONTROLS, element, makeControls } = Lab.controls;
  const { VIEWS, Panel } = Lab.panel;

  // Milliseconds without a change before the address follows. Browsers limit how often it may.
  const SETTLED = 300;
  const PRESETS = Object.keys(Lab.presets);

  const byId = (name) => document.getElementById(`lab-${name}`);
  const panels = Object.fromEntries(CHOICES.view.map((view) => [view, new Panel("lab", view)]));
  const bench = new Lab.Bench(byId("bench"), { clock: () => player.fraction, onDraw });
  let preset, timer;

  function onDraw(time) {
    byId("time").setAttribute("aria-valuetext", `t = ${tidy(time)}`);
    const code = Lab.call(bench.experiment, bench.panels[0].plot);
    if (byId("call").textContent !== code) byId("call").textContent = code;
  }

  /** Whether the experiment `name` has these settings, as far as the `keys` go. */
  function agrees(name, settings, keys) {
    const own = Lab.presets[name].settings;
    return keys.every((key) => !applies(key, settings) || own[key] === settings[key]);
  }

  function show(settings, notice) {
    // An experiment's paragraph survives the sliders, but not another model, scheme or picture.
    if (preset && !agrees(preset, settings, Object.keys(CHOICES))) preset = undefined;
    showPreset();
    showControls(settings);
    const shown = [settings.view, settings.view === "path" ? "portrait" : "path"];
    showViews(shown);
    byId("link").href = toHash(settings);
    clearTimeout(timer);
    bench.show(settings, shown.map((view) => panels[view]), notice);
  }

  function showPreset() {
    for (const button of byId("presets").children) button.ariaPressed = button.value === preset;
    const chosen = preset ? `laboratory-${preset}` : "lab-own";
    for (const story of document.querySelectorAll(".lab-story")) {
      story.classList.toggle("lab-chosen", story.id === chosen);
    }
  }

  function showViews([chosen, beside]) {
    for (const button of byId("views").children) button.ariaPressed = button.value === chosen;
    for (const [view, { root }] of Object.entries(panels)) {
      root.hidden = view !== chosen && view !== beside;
      root.classList.toggle("lab-chosen", view === chosen);
    }
  }

  function change(changes, notice) {
    show({ ...bench.settings, ...changes }, notice);
    timer = setTimeout(() => history.replaceState(null, "", toHash(bench.settings)), SETTLED);
  }

  function choosePreset(name) {
    player.pause();
    player.moveTo(1);
    preset = name;
    change(Lab.presets[name].settings);
  }

  /** The address holds settings, an experiment's label, or neither: then return false. */
  function followLink() {
    if (location.hash.includes("=")) {
      const { settings, refused } = fromHash(location.hash);
      const names = refused.slice(0, 5).map((name) => name.slice(0, 20));
      preset = PRESETS.find((name) => agrees(name, settings, Object.keys(settings)));
      const notice = `Not valid in this link, so ignored: ${names.join(", ")}.`;
      show(settings, names.length ? notice : "");
      return true;
    }
    const named = PRESETS.find((name) => location.hash === `#laboratory-${name}`);
    if (named) {
      preset = named;
      show(Lab.presets[named].settings);
    }
    return named !== undefined;
  }

  async function copyLink() {
    try {
      await navigator.clipboard.writeText(location.href);
      bench.notice.textContent = "The link is copied.";
    } catch {
      bench.notice.textContent = "The link is in the address bar: copy it from there.";
    }
  }

  const showControls = makeControls(byId("controls"), "lab", CONTROLS, change);
  const player = new Lab.Player(byId("play"), byId("time"), () => bench.drawSoon());

  for (const [value, { title }] of Object.entries(Lab.presets)) {
    const onclick = () => choosePreset(value);
    byId("presets").append(element("button", { type: "button", value, onclick }, title));
  }
  for (const [value, { root, caption }] of Object.entries(panels)) {
    const onclick = () => change({ view: value });
    byId("views").append(element("button", { type: "button", value, onclick }, VIEWS[value].tab));
    byId("pictures").append(root);
    caption.tabIndex = 0; // On a small screen it scrolls.
  }
  byId("stage").append(bench.words, bench.notice, bench.spoken);
  byId("noise").addEventListener("click", () => {
    change({ seed: (bench.settings.seed + 1) % (NUMBERS.seed.max + 1) });
  });
  byId("link").addEventListener("click", (event) => {
    event.preventDefault();
    history.replaceState(null, "", toHash(bench.settings));
    copyLink();
  });
  addEventListener("hashchange", followLink);

  byId("bench").hidden = false;
  if (!followLink()) {
    preset = "rhythm";
    show(Lab.presets.rhythm.settings);
  }

  Lab.page = { change, draw: () => bench.draw(), current: () => bench.experiment };
}
