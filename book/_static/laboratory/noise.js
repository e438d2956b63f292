// Random numbers, and one Brownian path for every scheme and step, as in splitlib/noise.py.
"use strict";
{
  const { identity, scale } = Lab.algebra;
  const { linearStep, cholesky } = Lab.linear;

  const FINE_DT = 1e-4;
  const PURPOSES = ["brownian", "rest", "ensemble", "cloud"];

  /** Standard normals: Doty-Humphrey's generator SFC32, then Marsaglia's polar method. */
  class Stream {
    constructor(seed, purpose) {
      this.state = Int32Array.of(PURPOSES.indexOf(purpose), seed, 0x9e3779b9, 1);
      for (let i = 0; i < 20; i++) this.uniform(); // Neighbouring seeds must drift apart first.
    }

    /** A number between -1 and 1. */
    uniform() {
      const s = this.state;
      const word = (s[0] + s[1] + s[3]++) | 0;
      s[0] = s[1] ^ (s[1] >>> 9);
      s[1] = s[2] + (s[2] << 3);
      s[2] = ((s[2] << 21) | (s[2] >>> 11)) + word;
      return (word + 0.5) / 2 ** 31;
    }

    /** Fill an array of even length, and return it. */
    fill(normals) {
      for (let i = 0; i < normals.length; ) {
        const a = this.uniform();
        const b = this.uniform();
        const square = a * a + b * b;
        if (square >= 1) continue;
        const stretch = Math.sqrt((-2 * Math.log(square)) / square);
        normals[i++] = a * stretch;
        normals[i++] = b * stretch;
      }
      return normals;
    }
  }

  const drawPairs = (seed, purpose, count) =>
    new Stream(seed, purpose).fill(new Float64Array(2 * count));

  /** Add Mz to each pair of `noise`, with z the matching pair of `normals`. */
  function addWeighted(noise, M, normals) {
    const [a, b, c, d] = Float64Array.from(M.flat());
    for (let i = 0; i < noise.length; i += 2) {
      noise[i] += a * normals[i] + b * normals[i + 1];
      noise[i + 1] += c * normals[i] + d * normals[i + 1];
    }
    return noise;
  }

  /** ΣΔW and ξ over each fine step, from the normals of W and those of what W leaves open in ξ. */
  class BrownianPath {
    constructor({ A, Sigma }, { brownian, rest }, steps) {
      // The pair (W, ξ) solves a linear SDE of its own, whose covariance ties ξ to ΔW.
      const jointA = [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, ...A[0]], [0, 0, ...A[1]]];
      const L = cholesky(linearStep(jointA, [[1, 0], [0, 1], ...Sigma], FINE_DT).cov).slice(2);
      const ofBrownian = L.map((row) => row.slice(0, 2));
      const ofRest = L.map((row) => row.slice(2));
      const ofIncrement = scale(Sigma, Math.sqrt(FINE_DT));

      this.steps = steps;
      this.expA = linearStep(A, Sigma, FINE_DT).expA;
      this.increments = addWeighted(new Float64Array(2 * steps), ofIncrement, brownian);
      this.convolutions = addWeighted(new Float64Array(2 * steps), ofBrownian, brownian);
      addWeighted(this.convolutions, ofRest, rest);
    }

    /** A scheme's noise over steps of `ratio` fine ones: ΣΔW adds up, and ξ ← e^{Ah} ξ + ξ_fine. */
    noiseFor(scheme, ratio) {
      const fine = scheme.splitting ? this.convolutions : this.increments;
      const [[a, b], [c, d]] = scheme.splitting ? this.expA : identity(this.expA);
      const coarse = new Float64Array(2 * Math.floor(this.steps / ratio));
      for (let i = 0; i < coarse.length; i += 2) {
        for (let j = i * ratio; j < (i + 2) * ratio; j += 2) {
          const v = coarse[i];
          const u = coarse[i + 1];
          coarse[i] = a * v + b * u + fine[j];
          coarse[i + 1] = c * v + d * u + fine[j + 1];
        }
      }
      return coarse;
    }
  }

  Lab.noise = { FINE_DT, Stream, drawPairs, addWeighted, BrownianPath };
}
