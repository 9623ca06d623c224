/** How many bytes past its end a literal, or other work done four bytes at a time, may read or write. */
export const OVERSHOOT = 4;

/** A short text that is compared and written four bytes at a time. */
export class Literal {
  readonly length: number;
  /** The text as 32-bit words. The last may be partly filled, so it is kept apart, with a mask. */
  private readonly words: number[];
  private readonly last: number;
  private readonly lastMask: number;

  /** `text` is ASCII, and not empty. */
  constructor(text: string) {
    this.length = text.length;
    this.words = new Array<number>((text.length - 1) >> 2);
    for (let word = 0; word < this.words.length; word++) this.words[word] = wordOf(text, word * 4);
    this.last = wordOf(text, this.words.length * 4);
    this.lastMask = (-1 >>> (8 * (-text.length & 3))) | 0;
  }

  /** Reads no further than the first word that differs. */
  isAt(source: DataView, at: number): boolean {
    const { words } = this;
    for (let word = 0; word < words.length; word++, at += 4) {
      if (source.getInt32(at, true) !== words[word]) return false;
    }
    return (source.getInt32(at, true) & this.lastMask) === this.last;
  }

  /** Returns the position after the text. */
  write(target: DataView, to: number): number {
    const { words } = this;
    let at = to;
    for (let word = 0; word < words.length; word++, at += 4) target.setInt32(at, words[word]!, true);
    target.setInt32(at, this.last, true);
    return to + this.length;
  }
}

function wordOf(text: string, start: number): number {
  let word = 0;
  for (let at = Math.min(start + 4, text.length) - 1; at >= start; at--) word = (word << 8) | text.charCodeAt(at);
  return word;
}
