// What the PDF takes from the pages of the site. These functions run in one of those pages.
/* global DOMParser, Event, URL, document, fetch, location, window */
/* global requestAnimationFrame, setTimeout */
"use strict";
{
  const STILL_FOR = 400; // Milliseconds without a change, after which a picture is finished.
  const MOST_LOOKS = 50; // A picture that never rests is taken as it is after so many.
  const ARTICLE = "article.bd-article";
  const NEEDLESS = "script, noscript, link, .headerlink, .toctree-wrapper";
  const OTHER_FRAMES = ".sb-slider img[style*='display:none']";
  const MATHJAX_SETTINGS = /^window\.MathJax = (\{.*\})$/s;

  /** The book's title, and the entries of the site's menu in their order. */
  function readMenu() {
    const entries = [{ address: location.href, part: "" }];
    let part = "";
    for (const item of document.querySelectorAll("nav.bd-links :is(.caption, li > a.internal)")) {
      if (item.matches(".caption")) {
        part = item.textContent.trim();
      } else {
        entries.push({ address: item.href.split("#")[0], part });
      }
    }
    const text = (selector) => document.querySelector(selector)?.textContent.trim() ?? "";
    return { title: text(".logo__title") || document.title, note: text(".extra_footer"), entries };
  }

  /** A page's article, with its formulas still in TeX, and what it needs in order to show. */
  function take(page, article, address) {
    // The copy will stand at another address, so its own addresses must be complete.
    const complete = (element, name) => URL.parse(element.getAttribute(name), address)?.href ?? "";
    const sheets = [...page.querySelectorAll("link[rel=stylesheet]")];
    const styles = sheets.map((link) => complete(link, "href"));
    article.querySelectorAll(`${NEEDLESS}, ${OTHER_FRAMES}`).forEach((element) => element.remove());
    for (const link of article.querySelectorAll("a[href]")) link.href = complete(link, "href");
    for (const image of article.querySelectorAll("img[src]")) image.src = complete(image, "src");
    // Sphinx gives these settings only to a page that has a formula.
    const settings = [...page.scripts].map((script) => MATHJAX_SETTINGS.exec(script.text));
    return { html: article.innerHTML, styles, mathjax: settings.find(Boolean)?.[1] ?? "" };
  }

  /** Copy a page without opening it. Gives "live" if its scripts must run, null for no article. */
  async function copyFile(address) {
    const page = new DOMParser().parseFromString(await (await fetch(address)).text(), "text/html");
    const article = page.querySelector(ARTICLE);
    if (!article) return null;
    return article.querySelector("script, canvas") ? "live" : take(page, article, address);
  }

  /** A copy of a canvas is blank, so each becomes an image, once its script has drawn it. */
  async function freeze(canvas) {
    canvas.scrollIntoView({ behavior: "instant" }); // A script may draw only what is in sight.
    let pixels;
    for (let look = 0; look < MOST_LOOKS && pixels !== canvas.toDataURL(); look++) {
      pixels = canvas.toDataURL();
      await new Promise((done) => setTimeout(() => requestAnimationFrame(done), STILL_FOR));
    }
    const image = document.createElement("img");
    image.src = pixels;
    image.alt = canvas.ariaLabel ?? "";
    image.style = `display: block; width: ${canvas.clientWidth}px; margin-inline: auto`;
    return image;
  }

  /** Copy this page as its scripts have made it. */
  async function copyLivePage() {
    window.dispatchEvent(new Event("beforeprint")); // On which a live picture finishes its work.
    const article = document.querySelector(ARTICLE);
    const images = [];
    for (const canvas of article.querySelectorAll("canvas")) {
      images.push(canvas.checkVisibility() ? await freeze(canvas) : "");
    }
    const copy = article.cloneNode(true);
    copy.querySelectorAll("canvas").forEach((canvas, index) => canvas.replaceWith(images[index]));
    return take(document, copy, location.href);
  }

  window.Copying = { readMenu, copyFile, copyLivePage };
}
