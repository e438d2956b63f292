// Axes, lines and marks on a canvas. It knows nothing of SDEs.
"use strict";
{
  const { SCALES, clamp } = Lab.algebra;

  const MARGIN = { left: 48, right: 10, top: 18, bottom: 34 };
  const WIDEST_LINEAR = 30;
  const STRAY = 1; // Pixels by which a drawn curve may cut a corner.
  const CELL = 2; // Pixels. A curve is not drawn again through squares of this size.
  const FAR = 2000; // Pixels. A canvas drops a line whose end is astronomically far away.
  const PRINT_DENSITY = 3; // Dots to a pixel, which makes 288 to an inch.
  const printing = matchMedia("print");

  function formatTick(value) {
    const size = Math.abs(value);
    const plain = size === 0 || (size >= 1e-4 && size < 1e5);
    const rounded = Number(value.toPrecision(10));
    return (plain ? String(rounded) : rounded.toExponential()).replace("+", "").replace(/-/g, "−");
  }

  /** The least and the greatest of values[first], values[first + stride], …, values[last]. */
  function rangeOf(values, first, last, stride) {
    let low = Infinity;
    let high = -Infinity;
    for (let i = first; i <= last; i += stride) {
      if (values[i] < low) low = values[i];
      if (values[i] > high) high = values[i];
    }
    return [low, high];
  }

  const gapBetween = (p, q) => Math.sqrt((p.x - q.x) ** 2 + (p.y - q.y) ** 2);
  const cellOf = (x, y) => Math.round((x + FAR) / CELL) * 4096 + Math.round((y + FAR) / CELL);

  /** Add cells along the line from p to q to the set `inked`, and say whether any was new. */
  function entersNewCell(p, q, inked) {
    const before = inked.size;
    const parts = Math.min(Math.ceil(gapBetween(p, q) / CELL), 16);
    for (let k = 0; k <= parts; k++) {
      inked.add(cellOf(p.x + ((q.x - p.x) * k) / parts, p.y + ((q.y - p.y) * k) / parts));
    }
    return inked.size > before;
  }

  /**
   * Those of the points `pixelAt(i)` that a line needs, to pass within STRAY of them all.
   * A way of length L strays from its chord c by at most √(L² - c²) / 2.
   */
  function cornersOf(count, pixelAt) {
    let previous = pixelAt(0);
    let length = 0;
    const corners = [previous];
    for (let i = 1; i < count; i++) {
      const next = pixelAt(i);
      const step = gapBetween(previous, next);
      length += step;
      if (length ** 2 - gapBetween(corners.at(-1), next) ** 2 > (2 * STRAY) ** 2) {
        corners.push(previous);
        length = step;
      }
      previous = next;
    }
    corners.push(previous);
    return corners;
  }

  /**
   * From `low` to `high`, on a `scale` of SCALES. If it `mayCompress`, a wide one is logarithmic
   * away from zero. One that `crops` leaves some of the data outside.
   */
  class Axis {
    constructor(label, [low, high], options = {}) {
      const { scale = "linear", mayCompress = false, crops = false, padding = 0.06 } = options;
      const compressed = mayCompress && Math.max(-low, high) > WIDEST_LINEAR;
      this.scale = compressed ? "asinh" : scale;
      this.label = compressed ? `${label} (log beyond ±1)` : label;
      this.crops = crops;
      [this.warp, this.unwarp] = SCALES[this.scale];
      [low, high] = [this.warp(low), this.warp(high)];
      const size = Math.max(-low, high);
      const spare = high - low > 1e-9 * size + 1e-100 ? padding * (high - low) : 0.1 * size + 0.1;
      [this.low, this.high] = [low - spare, high + spare];
    }

    limits() {
      return [this.unwarp(this.low), this.unwarp(this.high)];
    }

    format(tick) {
      return formatTick(tick);
    }

    fraction(value) {
      return (this.warp(value) - this.low) / (this.high - this.low);
    }

    ticks(most) {
      const inside = (value) => Math.abs(this.fraction(value) - 0.5) <= 0.5 + 1e-9;
      const gap = (this.high - this.low) / most;
      if (this.scale === "log") {
        const decades = Math.ceil(gap / Math.LN10);
        const first = Math.ceil(this.low / Math.LN10 / decades - 1e-9);
        const length = Math.ceil(most) + 1;
        return Array.from({ length }, (_, k) => 10 ** ((first + k) * decades)).filter(inside);
      }
      if (this.scale === "asinh") {
        const decades = Math.ceil((0.7 * gap) / Math.LN10);
        const powers = Array.from({ length: 12 }, (_, k) => 10 ** (decades * (k + 1)));
        if (gap < 1.5) powers.push(1);
        return [0, ...powers, ...powers.map((power) => -power)].filter(inside);
      }
      const unit = 10 ** Math.floor(Math.log10(gap));
      const step = unit * [1, 2, 5, 10].find((multiple) => multiple * unit >= gap * (1 - 1e-9));
      const first = Math.ceil(this.low / step);
      const length = Math.ceil(most) + 1;
      return Array.from({ length }, (_, k) => (first + k) * step).filter(inside);
    }
  }

  class Plot {
    /** Clear the canvas and draw the axes. */
    constructor(canvas, xAxis, yAxis) {
      const [width, height] = [canvas.clientWidth, canvas.clientHeight];
      const density = printing.matches ? PRINT_DENSITY : Math.min(devicePixelRatio, 2);
      const [columns, rows] = [Math.round(width * density), Math.round(height * density)];
      Object.assign(this, { xAxis, yAxis, pen: canvas.getContext("2d") });
      // Setting the size clears a canvas too, but makes the browser lay out the page again.
      if (canvas.width === columns && canvas.height === rows && this.pen.reset) this.pen.reset();
      else Object.assign(canvas, { width: columns, height: rows });
      this.style = getComputedStyle(canvas);
      this.pen.scale(density, density);
      this.pen.font = `12px ${this.style.fontFamily}`;
      [this.left, this.right] = [MARGIN.left, width - MARGIN.right];
      [this.top, this.bottom] = [MARGIN.top, height - MARGIN.bottom];
      this.drawAxes();
      this.pen.rect(this.left, this.top, this.right - this.left, this.bottom - this.top);
      this.pen.clip();
    }

    x(value) {
      return clamp(this.left + this.xAxis.fraction(value) * (this.right - this.left), -FAR, FAR);
    }

    y(value) {
      return clamp(this.bottom - this.yAxis.fraction(value) * (this.bottom - this.top), -FAR, FAR);
    }

    pixelOf([a, b]) {
      return { x: this.x(a), y: this.y(b) };
    }

    /** Take up the colour that the style sheet gives to `--lab-NAME` in the present theme. */
    ink(name, width = 1, dashes = []) {
      const { pen } = this;
      pen.strokeStyle = pen.fillStyle = this.style.getPropertyValue(`--lab-${name}`);
      pen.lineWidth = width;
      pen.lineJoin = "bevel";
      pen.setLineDash(dashes);
      return this;
    }

    drawAxes() {
      const { pen, left, right, top, bottom } = this;
      const xTicks = this.xAxis.ticks((right - left) / 50);
      const yTicks = this.yAxis.ticks((bottom - top) / 24);
      this.ink("grid");
      for (const tick of xTicks) pen.fillRect(this.x(tick), top, 1, bottom - top);
      for (const tick of yTicks) pen.fillRect(left, this.y(tick), right - left, 1);
      this.ink("text");
      pen.fillRect(left - 1, top, 1, bottom - top);
      pen.fillRect(left - 1, bottom, right - left, 1);
      pen.textAlign = "right";
      for (const tick of yTicks) {
        pen.fillText(this.yAxis.format(tick), left - 4, this.y(tick) + 4, left - 5);
      }
      pen.textAlign = "center";
      for (const tick of xTicks) {
        pen.fillText(this.xAxis.format(tick), this.x(tick), bottom + 14, 48);
      }
      pen.fillText(this.xAxis.label, (left + right) / 2, bottom + 29);
      pen.textAlign = "left";
      pen.fillText(this.yAxis.label, 4, top - 6);
      pen.beginPath();
    }

    /** The graph of `values[stride·i]` at times i·dt. Dense values become each pixel's range. */
    graph(count, dt, values, stride = 1) {
      const { pen } = this;
      const perPixel = Math.floor(1 / (this.x(dt) - this.x(0)));
      if (perPixel < 2) return this.curve(count, (i) => [i * dt, values[stride * i]]);
      for (let first = 0; first < count - 1; first += perPixel) {
        const last = Math.min(first + perPixel, count - 1);
        const [low, high] = rangeOf(values, stride * first, stride * last, stride);
        const [top, width] = [this.y(high), pen.lineWidth];
        const height = this.y(low) - top + width;
        pen.fillRect(this.x(first * dt) - width / 2, top - width / 2, width, height);
      }
    }

    /** Join the points `pointAt(i)`, without going over the same pixels again and again. */
    curve(count, pointAt) {
      const { pen } = this;
      const corners = cornersOf(count, (i) => this.pixelOf(pointAt(i)));
      const inked = new Set();
      let from = corners[0];
      for (const to of corners) {
        if (cellOf(from.x, from.y) === cellOf(to.x, to.y)) continue;
        if (entersNewCell(from, to, inked)) {
          pen.beginPath(); // One tangled outline is far slower to fill than its pieces.
          pen.moveTo(from.x, from.y);
          pen.lineTo(to.x, to.y);
          pen.stroke();
        }
        from = to;
      }
    }

    /** Join a few points in one stroke, so that dashes run on. */
    line(points) {
      this.pen.beginPath();
      for (const [a, b] of points) this.pen.lineTo(this.x(a), this.y(b));
      this.pen.stroke();
    }

    /** The curve `pointAt(s)`, for s from 0 to 1. */
    smooth(pointAt) {
      this.line(Array.from({ length: 121 }, (_, i) => pointAt(i / 120)));
    }

    /** Squares on whole pixels, which need no smoothing. One in each place is enough. */
    dots(count, pointAt, size) {
      const drawn = new Set();
      for (let i = 0; i < count; i++) {
        const { x, y } = this.pixelOf(pointAt(i));
        const [left, top] = [Math.round(x - size / 2), Math.round(y - size / 2)];
        const place = left * 4096 + top;
        if (!drawn.has(place)) this.pen.fillRect(left, top, Math.round(size), Math.round(size));
        drawn.add(place);
      }
    }

    /** A sign at a point, or at the edge beyond which the point lies. */
    mark(a, b, sign) {
      const { pen } = this;
      pen.textAlign = "center";
      const room = pen.measureText(sign).width / 2 + 1;
      const x = clamp(this.x(a), this.left + room, this.right - room);
      pen.fillText(sign, x, clamp(this.y(b), this.top + 7, this.bottom - 7) + 4);
    }
  }

  Lab.plot = { Axis, Plot, rangeOf };
}
