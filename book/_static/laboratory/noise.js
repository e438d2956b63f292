// Random numbers, and one Brownian path for every scheme and step, as in splitlib/noise.py.
"use strict";
{
  const { identity, scale } = Lab.algebra;
  const { linearStep, cholesky } = Lab.linear;

  const FINE_DT = 1e-4;
  const PURPOSES = ["brownian", "rest", "ensemble", "cloud", "study"];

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

  const entries = (M) => Float64Array.of(M[0][0], M[0][1], M[1][0], M[1][1]);

  /** Replace each pair z by Mz, and return the array. */
  function mapPairs(M, pairs) {
    const [a, b, c, d] = entries(M);
    for (let i = 0; i < pairs.length; i += 2) {
      const v = pairs[i];
      const u = pairs[i + 1];
      pairs[i] = a * v + b * u;
      pairs[i + 1] = c * v + d * u;
    }
    return pairs;
  }

  /** My + Nz for the first `count` pairs of y and z. */
  function combine(M, y, N, z, count) {
    const [a, b, c, d] = entries(M);
    const [e, f, g, h] = entries(N);
    const sum = new Float64Array(2 * count);
    for (let i = 0; i < sum.length; i += 2) {
      sum[i] = a * y[i] + b * y[i + 1] + (e * z[i] + f * z[i + 1]);
      sum[i + 1] = c * y[i] + d * y[i + 1] + (g * z[i] + h * z[i + 1]);
    }
    return sum;
  }

  /** Gather every `ratio` pairs z into one x, by x ← Mx + z from x = 0. */
  function coarsen(fine, M, ratio, count) {
    const [a, b, c, d] = entries(M);
    const coarse = new Float64Array(2 * count);
    for (let i = 0; i < coarse.length; i += 2) {
      let v = 0;
      let u = 0;
      for (let j = i * ratio; j < (i + 2) * ratio; j += 2) {
        const nextV = a * v + b * u + fine[j];
        u = c * v + d * u + fine[j + 1];
        v = nextV;
      }
      coarse[i] = v;
      coarse[i + 1] = u;
    }
    return coarse;
  }

  /** ΣΔW and ξ over each fine step, from the normals of W and those of what W leaves open in ξ. */
  class BrownianPath {
    constructor({ A, Sigma }, { brownian, rest }, steps, dt = FINE_DT) {
      // The pair (W, ξ) solves a linear SDE of its own, whose covariance ties ξ to ΔW.
      const jointA = [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, ...A[0]], [0, 0, ...A[1]]];
      const L = cholesky(linearStep(jointA, [[1, 0], [0, 1], ...Sigma], dt).cov).slice(2);
      const ofBrownian = L.map((row) => row.slice(0, 2));
      const ofRest = L.map((row) => row.slice(2));

      this.steps = steps;
      this.normals = brownian;
      this.incrementFactor = scale(Sigma, Math.sqrt(dt));
      this.expA = linearStep(A, Sigma, dt).expA;
      this.convolutions = combine(ofBrownian, brownian, ofRest, rest, steps);
    }

    /** A scheme's noise over steps of `ratio` fine ones: ξ ← e^{Ah} ξ + ξ_fine, and ΔW adds up. */
    noiseFor(scheme, ratio) {
      const count = Math.floor(this.steps / ratio);
      if (scheme.splitting) return coarsen(this.convolutions, this.expA, ratio, count);
      const sums = coarsen(this.normals, identity(this.expA), ratio, count);
      return mapPairs(this.incrementFactor, sums);
    }
  }

  Lab.noise = { FINE_DT, Stream, drawPairs, mapPairs, BrownianPath };
}
