// The page: it keeps the settings, and redraws when they, the theme or the size change.
"use strict";
{
  const { CHOICES, NUMBERS, tidy, toHash, fromHash } = Lab.settings;
  const { element, makeControls } = Lab.controls;
  const { run, advance, stepsLeft } = Lab.experiment;

  // Milliseconds that the ensembles may take in a frame: few while the reader drags, then more.
  const [FIRST_TURN, LATER_TURN] = [4, 30];
  const SETTLED = 300; // Milliseconds without a change, after which the address follows.

  const byId = (name) => document.getElementById(`lab-${name}`);
  const root = byId("bench");
  const stale = new Set(); // The views to draw in the next frame.
  let settings, experiment, timer;
  let frame = null;

  function drawSoon(views = CHOICES.view) {
    for (const view of views) stale.add(view);
    root.dataset.busy = "true";
    frame ??= requestAnimationFrame(draw);
  }

  function draw() {
    cancelAnimationFrame(frame);
    frame = null;
    const changed = experiment?.settings !== settings;
    if (changed) {
      experiment = run(settings);
      showLegend();
      byId("call").textContent = Lab.call(experiment);
    }
    advance(experiment, changed ? FIRST_TURN : LATER_TURN);
    const time = player.fraction * settings.end;
    const views = [...stale].map((view) => [view, byId(view).querySelector("canvas")]);
    for (const [view, canvas] of views) {
      if (canvas.clientWidth) Lab.pictures.draw[view](canvas, experiment, time);
    }
    for (const view of stale) byId(`${view}-says`).textContent = Lab.captions[view](experiment);
    byId("time").setAttribute("aria-valuetext", `t = ${tidy(time)}`);
    stale.clear();
    if (stepsLeft(experiment)) drawSoon(["moment"]);
    else root.dataset.busy = "false";
  }

  function showLegend() {
    const entry = (name, sign) => {
      const key = element("span", { ariaHidden: "true" }, `━${sign} `);
      key.style.color = `var(--lab-${name})`;
      return element("span", {}, key, name);
    };
    const schemes = experiment.runs.map(({ name }, k) => entry(name, Lab.pictures.SIGNS[k]));
    byId("legend").replaceChildren(...schemes, entry("reference", "━"));
  }

  function show(next, notice = "") {
    settings = next;
    showControls(settings);
    showView();
    byId("notice").textContent = notice;
    clearTimeout(timer);
    drawSoon();
  }

  function showView() {
    root.dataset.view = settings.view;
    for (const button of byId("views").children) {
      button.ariaPressed = button.value === settings.view;
    }
    byId("link").href = toHash(settings);
  }

  /** Browsers limit how often the address may change, and a screen reader should not chatter. */
  function settleSoon() {
    timer = setTimeout(() => {
      history.replaceState(null, "", toHash(settings));
      byId("spoken").textContent = byId(`${settings.view}-says`).textContent;
    }, SETTLED);
  }

  function change(changes, notice) {
    show({ ...settings, ...changes }, notice);
    settleSoon();
  }

  function showStory(chosen) {
    for (const button of byId("presets").children) {
      const story = document.querySelector(`.lab-story-${button.value}`);
      button.ariaPressed = story.classList.toggle("lab-chosen", button.value === chosen);
    }
  }

  function choosePreset(name) {
    player.pause();
    player.moveTo(1);
    showStory(name);
    change(Lab.presets[name].settings);
  }

  // Any other hash names a heading.
  const hasSettings = () => location.hash.includes("=");

  function followLink() {
    const { settings, refused } = fromHash(location.hash);
    const names = refused.slice(0, 5).map((name) => name.slice(0, 20));
    showStory(null);
    show(settings, names.length ? `Not valid in this link, so ignored: ${names.join(", ")}.` : "");
  }

  async function copyLink() {
    try {
      await navigator.clipboard.writeText(location.href);
      byId("notice").textContent = "The link is copied.";
    } catch {
      byId("notice").textContent = "The link is in the address bar: copy it from there.";
    }
  }

  const showControls = makeControls(byId("controls"), change);
  const player = new Lab.Player(byId("play"), byId("time"), () => drawSoon(["path", "portrait"]));

  for (const [value, { title }] of Object.entries(Lab.presets)) {
    const onclick = () => choosePreset(value);
    byId("presets").append(element("button", { type: "button", value, onclick }, title));
  }
  for (const button of byId("views").children) {
    button.addEventListener("click", () => change({ view: button.value }));
  }
  byId("noise").addEventListener("click", () => {
    change({ seed: (settings.seed + 1) % (NUMBERS.seed.max + 1) });
  });
  byId("link").addEventListener("click", (event) => {
    event.preventDefault();
    history.replaceState(null, "", toHash(settings));
    copyLink();
  });
  addEventListener("hashchange", () => hasSettings() && followLink());
  new ResizeObserver(() => drawSoon()).observe(root);
  new MutationObserver(() => drawSoon()).observe(document.documentElement, {
    attributeFilter: ["data-theme"],
  });

  root.hidden = false;
  if (hasSettings()) {
    followLink();
  } else {
    showStory("rhythm");
    show(Lab.presets.rhythm.settings);
  }

  Lab.page = { change, draw, current: () => experiment };
}
