// While a page prints, its folded prose is open and its colours are light. print.css does the rest.
/* global addEventListener, document */
"use strict";
{
  const PROSE = "article details:not([open], .hide, .sb-check)";
  const BOXES = "article .admonition.toggle-hidden:not(.solution)";

  const undo = [];

  addEventListener("beforeprint", () => {
    for (const fold of document.querySelectorAll(PROSE)) {
      fold.open = true;
      undo.push(() => (fold.open = false));
    }
    for (const box of document.querySelectorAll(BOXES)) {
      box.classList.remove("toggle-hidden");
      undo.push(() => box.classList.add("toggle-hidden"));
    }
    const page = document.documentElement.dataset;
    if (page.theme === "dark") {
      page.theme = "light";
      undo.push(() => (page.theme = "dark"));
    }
  });

  addEventListener("afterprint", () => {
    while (undo.length) undo.pop()();
  });
}
