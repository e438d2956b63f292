// Binding the copied articles into one document. These functions run in the site's front page,
// whose article they replace, so that the theme's styles apply.
/* global CSS, CSSStyleSheet, MathJax, URL, document, getComputedStyle, location, window */
"use strict";
{
  const ABOUT =
    "This is the book's site, printed. A slider or a live picture shows one of its settings. " +
    "The code that the site folds away, and the numbers behind each check, are in the notebooks.";
  const FORMULA_SCALE = 1.13; // Makes the small letters of a formula as high as those of the text.
  const INVISIBLE_OPERATORS = /[\u2061-\u2064]/g;
  const FITS = 0.995; // Widths are rounded, so a ratio above this counts as 1.
  // A box or a listing is split between pages only if it is higher than this, in pixels.
  const SHORT = 260;

  const book = document.querySelector("article.bd-article");
  const all = (selector, within = book) => [...within.querySelectorAll(selector)];

  /** For each link within the book, the element that it leads to, wherever either is moved. */
  const targets = new Map();

  function make(tag, className, ...children) {
    const element = document.createElement(tag);
    element.className = className;
    element.append(...children);
    return element;
  }

  function linkTo(target, className, ...children) {
    const link = make("a", className, ...children);
    targets.set(link, target);
    return link;
  }

  /** Room for the number of the page that the link around it leads to. finishing.py fills it. */
  const pageBlank = () => make("a", "sb-page-number");

  /** A heading's content, to be shown a second time. */
  function wordsOf(heading) {
    const copy = heading.cloneNode(true);
    all("button, .sb-grade", copy).forEach((element) => element.remove());
    all("a", copy).forEach((link) => link.replaceWith(...link.childNodes));
    all("[id]", copy).forEach((element) => element.removeAttribute("id"));
    return [...copy.childNodes];
  }

  /** A heading as plain text, once its formulas are set. These give their characters in a row. */
  function textOf(heading) {
    const copy = heading.cloneNode(true);
    const copies = all("mjx-container", copy);
    all("mjx-container", heading).forEach((formula, index) => {
      const [{ root }] = MathJax.startup.document.getMathItemsWithin([formula.parentElement]);
      const characters = [];
      root.walkTree((node) => node.isToken && characters.push(node.getText()));
      copies[index].replaceWith(characters.join("").replace(INVISIBLE_OPERATORS, ""));
    });
    return copy.textContent.replace(/\s+/g, " ").trim();
  }

  /** An author's own link may hold a stray percent sign. */
  function decode(text) {
    try {
      return decodeURIComponent(text);
    } catch {
      return text;
    }
  }

  function addChapter({ address, part, html }) {
    const chapter = make("div", "sb-chapter");
    Object.assign(chapter.dataset, { path: decode(new URL(address).pathname), part });
    chapter.innerHTML = html;
    if (!chapter.querySelector("h1")) chapter.prepend(make("h1", "", chapter.dataset.path));
    book.append(chapter);
  }

  /** Note where each link into the site leads: null for what the PDF lacks, such as the slides. */
  function resolveLinks() {
    const chapters = new Map(all(".sb-chapter").map((chapter) => [chapter.dataset.path, chapter]));
    for (const link of all("a[href]")) {
      if (link.origin !== location.origin && /^(https?|mailto):$/.test(link.protocol)) continue;
      const chapter = chapters.get(decode(link.pathname));
      // A setting of the laboratory names no element, and leads to the top of its page.
      const id = CSS.escape(decode(link.hash.slice(1)));
      const named = id && chapter?.querySelector(`#${id}`);
      targets.set(link, named || chapter?.querySelector("h1") || null);
    }
  }

  /** Take each solution and its code out of the chapter. Returns them by exercise. */
  function takeSolutions(chapter) {
    const solutions = new Map();
    let exercise;
    for (const element of all("div.exercise, div.solution, .cell.tag_solution", chapter)) {
      if (element.matches(".exercise")) {
        exercise = element;
        continue;
      }
      // A solution that stands far from its exercise has a link to it in its title.
      const named = targets.get(element.querySelector(":scope > .admonition-title a"));
      exercise = named?.closest("div.exercise") ?? exercise;
      solutions.set(exercise, [...(solutions.get(exercise) ?? []), element]);
      element.remove();
    }
    return solutions;
  }

  /** A solution in a box that names its exercise, then its code. Each gets the other's page. */
  function layOutSolution(exercise, pieces) {
    const title = make("p", "admonition-title", "Solution");
    const box = make("div", "solution admonition", title);
    for (const text of pieces.filter((piece) => piece.matches("div.solution"))) {
      box.append(...all(":scope > :not(.admonition-title)", text));
      for (const [link, target] of targets) if (target === text) targets.set(link, box);
    }
    if (exercise) {
      const heading = exercise.querySelector(".admonition-title");
      const back = linkTo(exercise, "sb-pointer", "page ", pageBlank());
      title.replaceChildren(back, "Solution to ", ...wordsOf(heading));
      heading.prepend(linkTo(box, "sb-pointer", "solution: page ", pageBlank()));
    }
    const cells = pieces.filter((piece) => piece.matches(".cell"));
    for (const code of cells.flatMap((cell) => all("details.hide", cell))) {
      code.replaceWith(...all(":scope > :not(summary)", code));
    }
    return [box, ...cells];
  }

  function moveSolutions(keep) {
    const appendix = make("div", "sb-chapter", make("h1", "", "Solutions"));
    appendix.dataset.part = "";
    for (const chapter of all(".sb-chapter")) {
      const solutions = [...takeSolutions(chapter)];
      if (keep && solutions.length) {
        const heading = make("h2", "", ...wordsOf(chapter.querySelector("h1")));
        appendix.append(heading, ...solutions.flatMap((solution) => layOutSolution(...solution)));
      }
    }
    if (appendix.querySelector("h2")) book.append(appendix);
  }

  /** The parts, chapters and sections in their order, each with its depth and its heading. */
  function findHeadings() {
    let part = "";
    return all(".sb-chapter").flatMap((chapter) => {
      const found = [];
      if (chapter.dataset.part && chapter.dataset.part !== part) {
        chapter.prepend(make("p", "sb-part", chapter.dataset.part));
        found.push({ kind: "part", depth: 0, element: chapter.firstChild });
      }
      part = chapter.dataset.part;
      const depth = part ? 1 : 0;
      found.push({ kind: "chapter", depth, element: chapter.querySelector("h1") });
      for (const element of all("h2", chapter)) {
        found.push({ kind: "section", depth: depth + 1, element });
      }
      return found;
    });
  }

  function addFrontMatter(title, note, headings) {
    const lines = headings.map(({ kind, element }) => {
      const words = make("span", "sb-words", ...wordsOf(element));
      return linkTo(element, `sb-line sb-line-${kind}`, words, kind === "part" ? "" : pageBlank());
    });
    const heading = make("h1", "", "Contents");
    const contents = make("div", "sb-contents", heading, make("nav", "", ...lines));
    const front = [make("h1", "", title), make("p", "", note), make("p", "sb-about", ABOUT)];
    book.prepend(make("div", "sb-title-page", ...front), contents);
    document.title = title;
    return { kind: "chapter", depth: 0, element: heading };
  }

  /** Each chapter gets a kind of page of its own, whose foot carries its title. */
  function addRunningTitles() {
    const sheet = new CSSStyleSheet();
    all(".sb-chapter").forEach((chapter, index) => {
      chapter.style.page = `chapter-${index}`;
      const title = CSS.escape(textOf(chapter.querySelector("h1")));
      sheet.insertRule(`@page chapter-${index} { @bottom-left { content: "${title}" } }`);
    });
    document.adoptedStyleSheets.push(sheet);
  }

  /** Shrink what is wider than its column. It would be cut off, or make every page shrink. */
  function fitWidths() {
    const factors = all("table, mjx-math").map((element) => {
      const column = element.parentElement.closest("p, div, section, dd, li, figure, h1, h2, h3");
      const { paddingLeft, paddingRight } = getComputedStyle(column);
      const room = column.clientWidth - parseFloat(paddingLeft) - parseFloat(paddingRight);
      return [element, room / element.getBoundingClientRect().width];
    });
    for (const [element, factor] of factors) {
      if (factor > 0 && factor < FITS) element.style.zoom = factor * FITS;
    }
  }

  function markLongBoxes() {
    const boxes = all(".admonition, .sd-card, .cell_input, div[class*='highlight-']");
    const long = new Set(boxes.filter((box) => box.offsetHeight > SHORT));
    boxes.forEach((box) => box.classList.add(long.has(box) ? "sb-long" : "sb-whole"));
  }

  /** The element to jump to in place of `target`, which may be empty or hidden on paper. */
  function landing(target) {
    // An empty label would stay behind when the heading or the box after it moves to a new page.
    while (target.matches(":not(p) > span:empty") || !target.checkVisibility()) {
      target = target.nextElementSibling ?? target.parentElement;
    }
    const heading = target.matches("section") && target.querySelector(":scope > :is(h1, h2, h3)");
    return heading || target;
  }

  /** Point the links at ids that are unique in the book. One with no target becomes text. */
  function connectLinks() {
    const counts = Map.groupBy(all("[id]"), (element) => element.id);
    const landings = [...targets].map(([link, to]) => [link, to?.isConnected ? landing(to) : null]);
    const ids = new Map();
    for (const [link, target] of landings) {
      if (!target) {
        link.replaceWith(...link.childNodes);
        continue;
      }
      if (!ids.has(target)) {
        // An id that can stay does, since styles may depend on it.
        const usable = /^[\w-]+$/.test(target.id) && counts.get(target.id).length === 1;
        ids.set(target, usable ? target.id : `sb-place-${ids.size}`);
      }
      link.href = `#${ids.get(target)}`;
    }
    for (const [target, id] of ids) target.id = id;
  }

  /** A line may end after any formula, and the next would then start with its comma. */
  function tiePunctuation() {
    for (const formula of all("span.math")) {
      const text = formula.nextSibling;
      const marks = /^[,.;:?!)]+/.exec(text?.nodeValue ?? "")?.[0];
      if (!marks) continue;
      text.nodeValue = text.nodeValue.slice(marks.length);
      text.before(make("span", "sb-tied", formula, marks));
    }
  }

  async function addStyle(href) {
    const link = Object.assign(document.createElement("link"), { rel: "stylesheet", href });
    await new Promise((done) => {
      link.onload = link.onerror = done;
      document.head.append(link);
    });
  }

  /** Set the formulas with fonts, which take a fraction of the room of the site's outlines. */
  async function setFormulas(address, settings) {
    // Those that paper hides, such as the forms for a phone, would only take time.
    all("div.math")
      .filter((formula) => !formula.checkVisibility())
      .forEach((formula) => formula.replaceChildren());
    const site = JSON.parse(settings || '{"options": {"processHtmlClass": "math"}}');
    window.MathJax = {
      ...site,
      options: { ...site.options, enableMenu: false, enableAssistiveMml: false },
      chtml: { matchFontHeight: false, scale: FORMULA_SCALE },
    };
    // As on the site, only what is marked as a formula is one, even where it has been moved.
    book.classList.add("mathjax_ignore");
    const script = Object.assign(document.createElement("script"), { src: address });
    await new Promise((done, failed) => {
      script.onload = done;
      script.onerror = () => failed(new Error("MathJax did not load"));
      document.head.append(script);
    });
    await MathJax.startup.promise;
    const unset = all(".math:not(:empty)").find((math) => !math.querySelector("mjx-container"));
    if (unset) throw new Error(`A formula was not set: ${unset.textContent.trim()}`);
  }

  /** Make the document, and return its headings for the bookmarks. */
  async function bind({ title, note, chapters, mathjax, blank, solutions }) {
    const styles = new Set(chapters.flatMap((chapter) => chapter.styles));
    const present = new Set(all("link", document).map((link) => link.href));
    await Promise.all([...styles].filter((address) => !present.has(address)).map(addStyle));
    book.replaceChildren();
    book.classList.add("sb-bound");
    chapters.forEach(addChapter);
    resolveLinks();
    moveSolutions(solutions);
    all("details:not(.hide, .sb-check)").forEach((fold) => (fold.open = true));
    all(".toggle-hidden").forEach((box) => box.classList.remove("toggle-hidden"));
    const headings = findHeadings();
    const contents = addFrontMatter(title, note, headings);
    // Chromium records the place of an element only if a link leads to it.
    contents.element.replaceChildren(linkTo(contents.element, "", contents.element.textContent));

    tiePunctuation();
    await setFormulas(mathjax, chapters.find((chapter) => chapter.mathjax)?.mathjax);
    addRunningTitles();
    await Promise.allSettled(all("img:not([src^='data:'])").map((image) => image.decode()));
    book.getBoundingClientRect(); // Only a layout makes the browser ask for the fonts.
    await document.fonts.ready;
    fitWidths();
    markLongBoxes();
    connectLinks();
    for (const room of all(".sb-page-number")) room.href = blank + room.parentElement.hash.slice(1);
    return [contents, ...headings].map(({ depth, element }) => ({
      depth,
      text: textOf(element),
      place: element.id,
    }));
  }

  window.Binding = { bind };
}
