import { MAX_DEPTH } from '../limits.js';
import type { ByteBuilder } from '../../parquet/byte-builder.js';
import { skipSpace } from '../text/ascii.js';
import { GIVE_UP, QuickText } from './quick-text.js';

/** 2 for the ASCII bytes that may start a name, 1 for those that may only follow. */
const NAME = new Uint8Array(256).map((_, byte) => {
  const character = String.fromCharCode(byte);
  return /[A-Za-z_]/.test(character) ? 2 : Number(/[\d.-]/.test(character));
});
const MAX_KEYS = 2048;
const TEXT_KEY = Buffer.from('"#text":');
const NULL = Buffer.from('null');

/**
 * Turns an ordinary XML record into JSON in one pass over its bytes, several times as fast as a full parser.
 * It gives up on all else (comments, mixed text, declared entities, a child that recurs after another, any fault),
 * and `parseRecord` takes over.
 */
export class QuickConverter extends QuickText {
  private end = 0;
  /** A hash of each key of the open elements, to notice one that recurs. */
  private readonly keys = new Int32Array(MAX_KEYS);
  /** What `readName` found: where the part after the prefix starts, and its hash. */
  private local = 0;
  private hash = 0;

  /** Appends the JSON of the element from `start` to `end`. Returns false, and appends nothing, if it gives up. */
  convert(source: Buffer, start: number, end: number, into: ByteBuilder): boolean {
    this.source = source;
    this.end = end;
    // `<a/>` becomes `"a": null,`, and nothing grows by more.
    this.target = into.reserve((end - start) * 3 + 32);
    this.to = into.length;
    const nameEnd = this.readName(start + 1);
    if (nameEnd === GIVE_UP || this.element(start + 1, nameEnd, 1, 0) !== end) return false;
    into.length = this.to;
    return true;
  }

  /** Writes the value of the element with this name, and returns the position after the element. */
  private element(name: number, nameEnd: number, depth: number, firstKey: number): number {
    const { source, target, end } = this;
    if (depth > MAX_DEPTH) return GIVE_UP;
    const value = this.to;
    target[this.to++] = 0x7b;
    let nextKey = firstKey;
    let at = nameEnd;
    while (source[at] !== 0x3e && source[at] !== 0x2f) {
      const next = skipSpace(source, at);
      if (next === at || next >= end) return GIVE_UP;
      at = source[next] === 0x3e || source[next] === 0x2f ? next : this.attribute(next, firstKey, nextKey++);
      if (at === GIVE_UP) return GIVE_UP;
    }
    const isObject = depth === 1 || this.to > value + 1;
    if (source[at] === 0x2f) {
      if (source[at + 1] !== 0x3e) return GIVE_UP;
      this.finish(value, isObject);
      return at + 2;
    }

    // The text is written as if the element were a leaf, and taken back if a child follows.
    const members = this.to;
    if (isObject) this.write(TEXT_KEY);
    else this.to = value;
    target[this.to++] = 0x22;
    const text = this.to;
    if ((at = this.copyText(at + 1, end, 0)) === GIVE_UP) return GIVE_UP;
    const isLeaf = source[at + 1] === 0x2f;
    const blank = this.isBlankSince(text);
    if (isLeaf && (!blank || (this.to > text && !/\\[nr]/.test(target.toString('latin1', text, this.to))))) {
      target[this.to++] = 0x22;
      if (isObject) target[this.to++] = 0x7d;
    } else {
      this.to = members;
      target[value] = 0x7b;
      if (!blank || (!isLeaf && (at = this.children(at, depth, nextKey)) === GIVE_UP)) return GIVE_UP;
      this.finish(value, isObject || !isLeaf);
    }

    at += 2;
    for (let i = name; i < nameEnd; i++) if (source[at++] !== source[i]) return GIVE_UP;
    if (source[at] !== 0x3e) at = skipSpace(source, at);
    return at < end && source[at] === 0x3e ? at + 1 : GIVE_UP;
  }

  /** Writes each child with a comma after it, and returns the position of the parent's end tag. */
  private children(at: number, depth: number, firstKey: number): number {
    const { source, target } = this;
    let nextKey = firstKey;
    let previous = 0;
    let previousEnd = 0;
    // A space is left before each value, to become a bracket if the next child has the same name.
    let slot = GIVE_UP;
    for (; ; at = skipSpace(source, at)) {
      if (at >= this.end || source[at] !== 0x3c) return GIVE_UP;
      const isEnd = source[at + 1] === 0x2f;
      const nameEnd = isEnd ? at : this.readName(at + 1);
      if (nameEnd === GIVE_UP) return GIVE_UP;
      let repeats = !isEnd && nameEnd - this.local === previousEnd - previous;
      for (let i = previous; repeats && i < previousEnd; i++) repeats = source[i] === source[this.local + i - previous];
      if (repeats) {
        target[slot] = 0x5b;
      } else {
        if (slot !== GIVE_UP && target[slot] === 0x5b) {
          target[this.to - 1] = 0x5d;
          target[this.to++] = 0x2c;
        }
        if (isEnd) return at;
        if (!this.claimKey(firstKey, nextKey++)) return GIVE_UP;
        previous = this.local;
        previousEnd = nameEnd;
        this.writeKey(nameEnd, false);
        target[(slot = this.to++)] = 0x20;
      }
      if ((at = this.element(at + 1, nameEnd, depth + 1, nextKey)) === GIVE_UP) return GIVE_UP;
      target[this.to++] = 0x2c;
    }
  }

  private attribute(name: number, firstKey: number, key: number): number {
    const { source, target } = this;
    const nameEnd = this.readName(name);
    if (nameEnd === GIVE_UP || !this.claimKey(firstKey, key)) return GIVE_UP;
    const quote = source[nameEnd + 1]!;
    if (source[nameEnd] !== 0x3d || (quote !== 0x22 && quote !== 0x27)) return GIVE_UP;
    const text = this.local > name || source[name] === 0x78 ? source.toString('latin1', name, nameEnd) : '';
    if (text.endsWith(':nil')) return GIVE_UP;
    const before = this.to;
    this.writeKey(nameEnd, true);
    target[this.to++] = 0x22;
    const close = this.copyText(nameEnd + 2, this.end, quote);
    target[this.to++] = 0x22;
    target[this.to++] = 0x2c;
    if (text === 'xmlns' || text.startsWith('xmlns:')) this.to = before;
    return close === GIVE_UP ? GIVE_UP : close + 1;
  }

  /** Ends an object in place of its last comma, or else takes the value back and writes null. */
  private finish(value: number, isObject: boolean): void {
    if (isObject) {
      if (this.to > value + 1) this.to--;
      this.target[this.to++] = 0x7d;
    } else {
      this.to = value;
      this.write(NULL);
    }
  }

  private readName(start: number): number {
    const { source } = this;
    for (let local = start, at = start; NAME[source[at] ?? 0] === 2; local = ++at) {
      let hash = 0;
      while (at < this.end && NAME[source[at]!] !== 0) hash = (Math.imul(hash, 31) + source[at++]!) | 0;
      this.local = local;
      this.hash = hash;
      if (source[at] !== 0x3a) return at;
      if (local > start) break;
    }
    return GIVE_UP;
  }

  private claimKey(firstKey: number, key: number): boolean {
    for (let other = firstKey; other < key; other++) if (this.keys[other] === this.hash) return false;
    this.keys[key] = this.hash;
    return key < MAX_KEYS;
  }

  private writeKey(nameEnd: number, isAttribute: boolean): void {
    const { source, target } = this;
    let to = this.to;
    target[to++] = 0x22;
    if (isAttribute) target[to++] = 0x40;
    for (let at = this.local; at < nameEnd;) target[to++] = source[at++]!;
    target[to++] = 0x22;
    target[to++] = 0x3a;
    this.to = to;
  }

  private write(bytes: Buffer): void {
    for (let at = 0; at < bytes.length;) this.target[this.to++] = bytes[at++]!;
  }
}
