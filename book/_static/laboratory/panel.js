// One picture on a page, with its title, its legend and its caption.
"use strict";
{
  const { element } = Lab.controls;

  // `ignores` names the settings on which a picture does not depend.
  const VIEWS = {
    path: {
      tab: "Path",
      title: "Path",
      alt: "The first component against time, for each scheme and the reference",
    },
    portrait: {
      tab: "Portrait",
      title: "Phase portrait",
      alt: "The phase portrait of each scheme and the reference",
    },
    order: {
      tab: "Order",
      title: "Error against step",
      alt: "Each scheme’s error against the step, on logarithmic axes, with a fitted line",
      ignores: ["dt"],
    },
    cloud: {
      tab: "Cloud",
      title: "Cloud after one step",
      alt: "Where many single steps from the start land",
      ignores: ["end"],
    },
    energy: {
      tab: "Energy",
      title: "Energy after one step",
      alt: "The mean share of the energy that is left after one step, against the start",
      ignores: ["end", "v0", "x0"],
    },
    moment: {
      tab: "Moment",
      title: "Second moment",
      alt: "The mean squared size of many paths against time",
    },
  };

  function legendEntry({ ink, sign, label }) {
    const key = element("span", { className: "lab-key", ariaHidden: "true" });
    key.dataset.sign = sign;
    key.style.color = `var(--lab-${ink})`;
    return element("span", {}, key, label);
  }

  class Panel {
    /** The ids of its parts start with `prefix`, so that a page can hold several. */
    constructor(prefix, view) {
      const { title, alt } = VIEWS[view];
      this.view = view;
      this.legend = element("span", { className: "lab-legend" });
      this.caption = element("p", { id: `${prefix}-${view}-says`, className: "lab-says" });
      this.canvas = element("canvas", { role: "img", ariaLabel: alt });
      this.canvas.setAttribute("aria-describedby", this.caption.id);
      const heading = element("strong", {}, title);
      const head = element("div", { className: "lab-head" }, heading, this.legend);
      const marks = { id: `${prefix}-${view}`, className: "lab-panel" };
      this.root = element("div", marks, head, this.canvas, this.caption);
    }

    draw(experiment, time) {
      // A canvas that the page hides has no width. It is drawn when it gets one.
      if (this.canvas.clientWidth) {
        this.plot = Lab.pictures.draw[this.view](this.canvas, experiment, time);
      }
      this.legend.replaceChildren(...Lab.pictures.keys(this.view, experiment).map(legendEntry));
      this.caption.textContent = Lab.captions[this.view](experiment);
    }
  }

  Lab.panel = { VIEWS, Panel };
}
