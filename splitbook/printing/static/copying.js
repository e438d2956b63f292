// What the PDF takes from a page of the site. These functions run in that page.
/* global document, location, requestAnimationFrame, setTimeout, window */
{
  const STILL_FOR = 400; // Milliseconds without a change, after which a picture is finished.
  const MOST_LOOKS = 50; // A picture that never rests is taken as it is after so many.

  /** The book's title, and the entries of the site's menu in their order. */
  function readMenu() {
    const entries = [];
    let part = "";
    for (const item of document.querySelectorAll("nav.bd-links :is(.caption, li > a.internal)")) {
      if (item.matches(".caption")) {
        part = item.textContent.trim();
      } else {
        entries.push({ address: item.href.split("#")[0], part });
      }
    }
    const text = (selector) => document.querySelector(selector)?.textContent.trim() ?? "";
    return {
      title: text(".logo__title") || document.title,
      note: text(".extra_footer"),
      entries: [{ address: location.href, part: "" }, ...entries],
    };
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
    image.style = `display: block; width: ${canvas.clientWidth}px; max-width: 100%`;
    return image;
  }

  /** The page's article, with its formulas still in TeX, or null if it has none. */
  async function copyArticle() {
    const article = document.querySelector("article.bd-article");
    if (!article) return null;
    const images = [];
    for (const canvas of article.querySelectorAll("canvas")) {
      images.push(canvas.checkVisibility() ? await freeze(canvas) : "");
    }
    const styles = [...document.querySelectorAll("link[rel=stylesheet]")].map((link) => link.href);
    // The copy will stand at another address, so its own addresses must be complete.
    for (const link of article.querySelectorAll("a[href]")) link.setAttribute("href", link.href);
    for (const image of article.querySelectorAll("img")) image.setAttribute("src", image.src);
    const copy = article.cloneNode(true);
    copy.querySelectorAll("canvas").forEach((canvas, index) => canvas.replaceWith(images[index]));
    const needless = "script, noscript, link, .headerlink, .toctree-wrapper, img[style*='display:none']";
    copy.querySelectorAll(needless).forEach((element) => element.remove());
    return { html: copy.innerHTML, styles };
  }

  window.Copying = { readMenu, copyArticle };
}
