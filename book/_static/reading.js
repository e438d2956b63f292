// A page by keyboard and by screen reader, and one switch that opens all of its code.
"use strict";

document.addEventListener("DOMContentLoaded", () => {
  // What a cell shows, by the class of that output.
  const PRODUCTS = [
    [".sb-figure, .sb-slider", "the figure"],
    [".sb-table", "the table"],
    [".sb-check", "the checks"],
  ];

  function nameOf(cell) {
    if (cell.matches(".tag_solution")) return "Code of the solution";
    if (cell.matches(".tag_self-check")) return "Code of the self-check";
    if (cell.querySelector(".sb-source")) return "The library's code";
    const product = PRODUCTS.find(([selector]) => cell.querySelector(selector));
    return product ? `Code for ${product[1]}` : "Supporting code";
  }

  // The themes call every fold "Toggle hidden content".
  function nameFolds() {
    for (const summary of document.querySelectorAll(".cell details.hide > summary")) {
      const name = Object.assign(document.createElement("span"), {
        className: "sb-code-name",
        textContent: nameOf(summary.closest(".cell")),
      });
      summary.removeAttribute("aria-label");
      summary.title = name.textContent;
      summary.replaceChildren(name);
    }
    for (const button of document.querySelectorAll(".admonition-title > .toggle-button")) {
      button.setAttribute("aria-label", button.parentElement.textContent.trim());
    }
  }

  // A button's name must hold the words on it, so the shortcut is announced as a shortcut.
  function nameSearchButton() {
    for (const button of document.querySelectorAll(".search-button-field")) {
      button.removeAttribute("aria-label");
      button.setAttribute("aria-keyshortcuts", "Control+K Meta+K");
      button.querySelectorAll("i, .search-button__kbd-shortcut").forEach((part) => {
        part.setAttribute("aria-hidden", "true");
      });
    }
  }

  // Sphinx calls the bibliography a list, but its entries something else.
  function listCitations() {
    for (const entry of document.querySelectorAll(".citation-list > .citation")) {
      entry.setAttribute("role", "listitem");
    }
  }

  // The arrow keys scroll only what has the focus. The theme sees to listings, but not to formulas.
  // Whether one fits is known once it is set and unfolded, and changes with the window.
  function reachWideFormulas() {
    const watcher = new ResizeObserver((changes) => {
      for (const { target } of changes) {
        const box = target.querySelector("mjx-container[display]") ?? target;
        const scrolls = getComputedStyle(box).overflowX === "auto";
        if (scrolls && box.scrollWidth > box.clientWidth) box.tabIndex = 0;
        else box.removeAttribute("tabindex");
      }
    });
    document.querySelectorAll("article .math").forEach((formula) => watcher.observe(formula));
  }

  // The switch leaves solutions shut, since a reader who wants the code may not want the answers.
  function addCodeSwitch() {
    const folds = [...document.querySelectorAll(".cell:not(.tag_solution) details.hide")];
    if (folds.length === 0) return;
    const label = Object.assign(document.createElement("label"), { className: "sb-code-switch" });
    const control = Object.assign(document.createElement("input"), { type: "checkbox" });
    control.setAttribute("role", "switch");
    control.addEventListener("change", () => folds.forEach((f) => (f.open = control.checked)));
    for (const fold of folds) {
      fold.addEventListener("toggle", () => (control.checked = folds.every((f) => f.open)));
    }
    label.append(control, "All code");
    document.querySelector(".article-header-buttons").prepend(label);
  }

  nameFolds();
  nameSearchButton();
  listCitations();
  reachWideFormulas();
  addCodeSwitch();
});
