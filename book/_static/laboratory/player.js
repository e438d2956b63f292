// Play and pause: a clock that runs through the experiment once.
"use strict";
{
  const DURATION = 8000; // Milliseconds.
  const STILLS = 8; // A reader who asks for reduced motion sees so many stills instead.
  const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

  Lab.Player = class Player {
    /** `range` runs from 0 to 1, and `onMove` is called whenever it has moved. */
    constructor(button, range, onMove) {
      Object.assign(this, { button, range, onMove, frame: null });
      button.addEventListener("click", () => (this.frame === null ? this.play() : this.pause()));
      range.addEventListener("input", () => {
        this.pause();
        onMove();
      });
    }

    get fraction() {
      return this.range.valueAsNumber;
    }

    moveTo(fraction) {
      const before = this.fraction;
      this.range.value = fraction;
      if (this.fraction !== before) this.onMove();
    }

    play() {
      const from = this.fraction < 1 ? this.fraction : 0;
      const started = performance.now();
      const tick = () => {
        const gone = (performance.now() - started) / DURATION;
        this.moveTo(from + (reducedMotion.matches ? Math.floor(gone * STILLS) / STILLS : gone));
        if (this.fraction < 1) this.frame = requestAnimationFrame(tick);
        else this.pause();
      };
      this.button.textContent = "Pause";
      tick();
    }

    pause() {
      cancelAnimationFrame(this.frame);
      this.frame = null;
      this.button.textContent = "Play";
    }
  };
}
