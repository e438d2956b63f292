// While a page prints, its folded prose is open and its colours are light. print.css does the rest.
/* global addEventListener, document, matchMedia */
{
  const PROSE = "article details:not([open], .hide, .sb-check)";
  const BOXES = "article .admonition.toggle-hidden:not(.solution)";

  const undo = [];
  const darkPictures = new Map();

  function unfold() {
    for (const fold of document.querySelectorAll(PROSE)) {
      fold.open = true;
      undo.push(() => (fold.open = false));
    }
    for (const box of document.querySelectorAll(BOXES)) {
      box.classList.remove("toggle-hidden");
      undo.push(() => box.classList.add("toggle-hidden"));
    }
  }

  function lighten() {
    const page = document.documentElement.dataset;
    if (page.theme !== "dark") return;
    for (const canvas of document.querySelectorAll("article canvas")) {
      darkPictures.set(canvas, canvas.toDataURL());
      undo.push(() => canvas.classList.remove("sb-drawn-dark"));
    }
    page.theme = "light";
    undo.push(() => (page.theme = "dark"));
  }

  /** A canvas may get no frame in which to redraw for the light theme. Then it prints inverted. */
  function markDarkPictures() {
    for (const [canvas, pixels] of darkPictures) {
      canvas.classList.toggle("sb-drawn-dark", canvas.toDataURL() === pixels);
    }
  }

  addEventListener("beforeprint", () => {
    unfold();
    lighten();
  });
  matchMedia("print").addEventListener("change", markDarkPictures);
  addEventListener("afterprint", () => {
    darkPictures.clear();
    while (undo.length) undo.pop()();
  });
}
