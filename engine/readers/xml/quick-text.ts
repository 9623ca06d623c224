import { characterOf, PREDEFINED } from './entities.js';

/** What a method returns when the input is not of the ordinary kind. */
export const GIVE_UP = -1;

/** 1 for the bytes that are the same in XML text and in a JSON string. */
const PLAIN = new Uint8Array(256).map((_, byte) =>
  Number(byte >= 0x20 && !Buffer.from('<>&"\'\\\xef', 'latin1').includes(byte)),
);
const CDATA = Buffer.from('<![CDATA[');

/** Copies XML text into JSON strings. The literal byte values are for speed. */
export class QuickText {
  source: Buffer = Buffer.alloc(0);
  /** Must have room for twice the bytes that are copied. */
  target: Buffer = Buffer.alloc(0);
  /** Where the next byte of JSON goes. */
  to = 0;

  /** Copies up to a tag, or, for an attribute's value, up to `quote`. Returns the position of that byte. */
  copyText(at: number, end: number, quote: number): number {
    const { source, target } = this;
    let to = this.to;
    for (let inCdata = false; at < end;) {
      const byte = source[at]!;
      if (PLAIN[byte] === 1) {
        target[to++] = byte;
        at++;
      } else if (byte === quote && quote !== 0) {
        this.to = to;
        return at;
      } else if (byte === 0x3c && !inCdata) {
        if (quote !== 0) return GIVE_UP;
        this.to = to;
        if (source[at + 1] !== 0x21) return at;
        if (CDATA.compare(source, at, Math.min(end, at + CDATA.length)) !== 0) return GIVE_UP;
        inCdata = true;
        at += CDATA.length;
      } else if (byte === 0x26 && !inCdata) {
        this.to = to;
        if ((at = this.copyReference(at, end)) === GIVE_UP) return GIVE_UP;
        to = this.to;
      } else if (byte === 0x3e && source[at - 1] === 0x5d && source[at - 2] === 0x5d) {
        if (!inCdata) return GIVE_UP;
        inCdata = false;
        to -= 2;
        at++;
      } else if (byte < 0x20) {
        if (byte !== 0x09 && byte !== 0x0a && byte !== 0x0d) return GIVE_UP;
        at += byte === 0x0d && source[at + 1] === 0x0a ? 2 : 1;
        if (quote === 0) target[to++] = 0x5c;
        target[to++] = quote !== 0 ? 0x20 : byte === 0x09 ? 0x74 : 0x6e;
      } else {
        // U+FFFE and U+FFFF are not allowed in XML.
        if (byte === 0xef && source[at + 1] === 0xbf && source[at + 2]! >= 0xbe) return GIVE_UP;
        if (byte === 0x22 || byte === 0x5c) target[to++] = 0x5c;
        target[to++] = byte;
        at++;
      }
    }
    return GIVE_UP;
  }

  /** Whether the JSON text written since `from` is only white space. */
  isBlankSince(from: number): boolean {
    const { target } = this;
    for (let at = from; at < this.to; at++) {
      if (target[at] === 0x20) continue;
      if (target[at] !== 0x5c || target[++at] === 0x22 || target[at] === 0x5c) return false;
    }
    return true;
  }

  private copyReference(at: number, end: number): number {
    let close = at + 1;
    while (close < end && close < at + 12 && this.source[close] !== 0x3b) close++;
    const name = this.source.toString('latin1', at + 1, close);
    const text = PREDEFINED.get(name) ?? characterOf(name);
    if (text === undefined || this.source[close] !== 0x3b) return GIVE_UP;
    this.to += this.target.write(JSON.stringify(text).slice(1, -1), this.to);
    return close + 1;
  }
}
