// Keeps pictures true to their settings, as these, the theme, the size or the medium change.
"use strict";
{
  const { element } = Lab.controls;
  const { run, advance } = Lab.experiment;
  const { VIEWS } = Lab.panel;

  // Milliseconds that a long simulation may take in a frame: few while the reader drags, then more.
  const [FIRST_TURN, LATER_TURN] = [10, 25];
  const SETTLED = 300; // Milliseconds without a change, so that a screen reader does not chatter.

  Lab.Bench = class Bench {
    #frame = null;
    #timer;
    #unspoken = false;

    /** `clock` gives the share of the time to show, and `onDraw` is called after each drawing. */
    constructor(root, { clock = () => 1, onDraw = () => {} } = {}) {
      Object.assign(this, { root, clock, onDraw });
      this.words = element("p", { className: "lab-words" });
      this.notice = element("p", { className: "lab-notice", role: "status" });
      this.spoken = element("span", { className: "visually-hidden", role: "status" });

      new ResizeObserver(() => this.drawSoon()).observe(root);
      new MutationObserver(() => this.drawSoon()).observe(document.documentElement, {
        attributeFilter: ["data-theme"],
      });
      // Paper gets no further frames. The second event comes once the print styles apply.
      addEventListener("beforeprint", () => this.draw(Infinity));
      matchMedia("print").addEventListener("change", () => this.draw(Infinity));
    }

    /** The first of the `panels` is that of `settings.view`. */
    show(settings, panels, notice = "") {
      this.#unspoken = this.settings !== undefined;
      clearTimeout(this.#timer);
      Object.assign(this, { settings, panels });
      this.words.textContent = Lab.captions.settingsInWords(settings, VIEWS[settings.view].ignores);
      this.notice.textContent = notice;
      this.drawSoon();
    }

    drawSoon() {
      this.root.dataset.busy = "true";
      this.#frame ??= requestAnimationFrame(() => this.draw());
    }

    draw(milliseconds) {
      cancelAnimationFrame(this.#frame);
      this.#frame = null;
      const changed = this.experiment?.settings !== this.settings;
      if (changed) this.experiment = run(this.settings);
      advance(this.experiment, milliseconds ?? (changed ? FIRST_TURN : LATER_TURN));
      const time = this.clock() * this.settings.end;
      for (const panel of this.panels) panel.draw(this.experiment, time);
      this.onDraw(time);
      if (this.experiment.job.done) this.#finish();
      else this.drawSoon();
    }

    #finish() {
      this.root.dataset.busy = "false";
      if (!this.#unspoken) return;
      this.#unspoken = false;
      this.#timer = setTimeout(() => {
        this.spoken.textContent = this.panels[0].caption.textContent;
      }, SETTLED);
    }
  };
}
