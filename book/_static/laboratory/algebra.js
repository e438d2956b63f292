// Vectors in the plane, and small matrices as arrays of rows.
// This file comes first: it creates `Lab`, to which every other file adds one entry.
"use strict";
window.Lab = {};
{
  class Vector {
    constructor(v = 0, u = 0) {
      this.v = v;
      this.u = u;
    }
    /** Become the i-th pair of a flat array. Long loops reuse one vector, for speed. */
    load(pairs, i) {
      this.v = pairs[2 * i];
      this.u = pairs[2 * i + 1];
      return this;
    }
    store(pairs, i) {
      pairs[2 * i] = this.v;
      pairs[2 * i + 1] = this.u;
    }
    plus(other) {
      return new Vector(this.v + other.v, this.u + other.u);
    }
    times(factor) {
      return new Vector(this.v * factor, this.u * factor);
    }
    over(divisor) {
      return new Vector(this.v / divisor, this.u / divisor);
    }
    /** The product Mx. */
    mappedBy(M) {
      return new Vector(M[0][0] * this.v + M[0][1] * this.u, M[1][0] * this.v + M[1][1] * this.u);
    }
    squaredNorm() {
      return this.v * this.v + this.u * this.u;
    }
    norm() {
      const square = this.squaredNorm();
      return square < Infinity ? Math.sqrt(square) : Math.hypot(this.v, this.u);
    }
    isFinite() {
      return Number.isFinite(this.v) && Number.isFinite(this.u);
    }
  }

  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

  // The ways to lay numbers along a slider or an axis, each with its inverse.
  const SCALES = {
    linear: [(value) => value, (value) => value],
    log: [Math.log, Math.exp],
    asinh: [Math.asinh, Math.sinh],
  };

  const identity = (A) => A.map((row, i) => row.map((_, j) => (i === j ? 1 : 0)));
  const transpose = (A) => A[0].map((_, j) => A.map((row) => row[j]));
  const scale = (A, factor) => A.map((row) => row.map((entry) => entry * factor));
  const add = (A, B) => A.map((row, i) => row.map((entry, j) => entry + B[i][j]));

  function multiply(A, B) {
    return A.map((row) => {
      const product = [];
      for (let j = 0; j < B[0].length; j++) {
        let sum = 0;
        for (let k = 0; k < row.length; k++) sum += row[k] * B[k][j];
        product.push(sum);
      }
      return product;
    });
  }

  Lab.algebra = { Vector, SCALES, clamp, identity, transpose, scale, add, multiply };
}
