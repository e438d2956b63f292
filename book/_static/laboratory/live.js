// A chapter's live pictures: <div class="live" id="live-NAME"> gets the experiment NAME.
"use strict";
{
  const { element, makeControls } = Lab.controls;
  const { toHash } = Lab.settings;

  function bringToLife(root, { settings, controls }) {
    const bench = new Lab.Bench(root);
    const panel = new Lab.panel.Panel(root.id, settings.view);
    const group = { className: "lab-controls", role: "group", ariaLabel: "Settings" };
    const knobs = element("div", group);
    const link = root.querySelector('a[href*="laboratory.html"]');

    function show(next, notice) {
      showControls(next);
      bench.show(next, [panel], notice);
    }

    function change(changes, notice) {
      show({ ...bench.settings, ...changes }, notice);
      if (link) link.hash = toHash(bench.settings); // The laboratory goes on from these settings.
    }

    const showControls = makeControls(knobs, root.id, controls, change);
    // Above the caption, because one that grows would move the slider under a finger.
    panel.caption.before(knobs, bench.notice);
    root.append(panel.root, bench.words, bench.spoken);
    root.classList.add("lab-bench");
    show(settings);
    return bench;
  }

  Lab.live = {};
  for (const [name, preset] of Object.entries(Lab.presets)) {
    const root = document.querySelector(`.live#live-${name}`);
    if (root) Lab.live[name] = bringToLife(root, preset);
  }
}
