const SYLLABLES = 'ba be da di fo fen gar ho ka ki lan lo ma mer ni nor pa qui ra ros sa son ta tel vi wen'.split(' ');

/** A repeatable source of made-up values. */
export class Random {
  constructor(seed) {
    this.state = Math.imul(seed, 0x85ebca6b) | 0;
  }

  /** SplitMix32: a number from 0 up to 1. */
  next() {
    let z = (this.state = (this.state + 0x9e3779b9) | 0);
    z = Math.imul(z ^ (z >>> 16), 0x21f0aaad);
    z = Math.imul(z ^ (z >>> 15), 0x735a2d97);
    return ((z ^ (z >>> 15)) >>> 0) / 2 ** 32;
  }

  between(low, high) {
    return low + Math.floor(this.next() * (high - low + 1));
  }

  chance(share) {
    return this.next() < share;
  }

  pick(values) {
    return values[this.between(0, values.length - 1)];
  }

  many(count, make) {
    return Array.from({ length: count }, (_, index) => make(index));
  }

  word() {
    return this.many(this.between(2, 4), () => this.pick(SYLLABLES)).join('');
  }

  name(words = 1) {
    return this.many(words, () => this.word().replace(/^./, (letter) => letter.toUpperCase())).join(' ');
  }

  hex(digits) {
    return this.many(digits, () => this.between(0, 15).toString(16)).join('');
  }
}
