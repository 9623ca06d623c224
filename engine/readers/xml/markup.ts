import { isSpace, QUOTE } from '../text/ascii.js';

export const LESS = 0x3c;
export const GREATER = 0x3e;
export const SLASH = 0x2f;
export const BANG = 0x21;
export const QUESTION = 0x3f;
const APOSTROPHE = 0x27;

/** Returned in place of a position when the buffer ends before the markup does. */
export const INCOMPLETE = -1;

export const endsName = (byte: number | undefined): boolean => byte === GREATER || byte === SLASH || isSpace(byte);

/** The position after the tag, comment, CDATA section, processing instruction or DOCTYPE that starts at `at`. */
export function markupEnd(bytes: Buffer, at: number): number {
  if (bytes[at + 1] === QUESTION) return after(bytes, '?>', at + 2);
  if (bytes[at + 1] !== BANG) return tagEnd(bytes, at);
  const opening = bytes.toString('latin1', at, at + 9);
  if (opening.startsWith('<!--')) return after(bytes, '-->', at + 4);
  if (opening === '<![CDATA[') return after(bytes, ']]>', at + 9);
  return opening === '<!DOCTYPE' ? doctypeEnd(bytes, at) : tagEnd(bytes, at);
}

function after(bytes: Buffer, closer: string, from: number): number {
  const at = bytes.indexOf(closer, from);
  return at < 0 ? INCOMPLETE : at + closer.length;
}

/** The position after a tag. XML allows no `<` in one, so a tag that lacks a quote or its `>` ends at the next `<`. */
function tagEnd(bytes: Buffer, at: number): number {
  for (let quote = 0; ++at < bytes.length;) {
    const byte = bytes[at]!;
    if (byte === LESS) return at;
    if (quote === 0 && byte === GREATER) return at + 1;
    if (byte === quote) quote = 0;
    else if (quote === 0 && (byte === QUOTE || byte === APOSTROPHE)) quote = byte;
  }
  return INCOMPLETE;
}

function doctypeEnd(bytes: Buffer, at: number): number {
  for (let depth = 0; at !== INCOMPLETE && at < bytes.length;) {
    const byte = bytes[at]!;
    if (byte === QUOTE || byte === APOSTROPHE) at = after(bytes, String.fromCharCode(byte), at + 1);
    else if (byte === LESS && (bytes[at + 1] === QUESTION || bytes[at + 2] === 0x2d)) at = markupEnd(bytes, at);
    else if (byte === GREATER && --depth === 0) return at + 1;
    else depth += Number(bytes[at++] === LESS);
  }
  return INCOMPLETE;
}

/**
 * Finds where elements end without visiting the tags between: only the element's own name matters, and the comments
 * and CDATA sections that may hide it. Buffer searches find these many times as fast as a loop over the bytes.
 */
export class ElementEnds {
  private nextBang = -1;
  private nextQuestion = -1;

  constructor(private readonly bytes: Buffer) {}

  /** The position after the end tag of `name`, given `at` after its start tag. Calls must come in rising order. */
  find(name: Buffer, at: number): number {
    const { bytes } = this;
    for (let depth = 1, hit = -1; at !== INCOMPLETE;) {
      if (hit < at && (hit = bytes.indexOf(name, at)) < 0) return INCOMPLETE;
      if (this.nextBang < at) this.nextBang = this.findMarkup(BANG, at);
      if (this.nextQuestion < at) this.nextQuestion = this.findMarkup(QUESTION, at);
      const hiding = Math.min(this.nextBang, this.nextQuestion);
      const closes = bytes[hit - 1] === SLASH && bytes[hit - 2] === LESS;
      if (hiding < hit) {
        at = markupEnd(bytes, hiding);
      } else if ((closes || bytes[hit - 1] === LESS) && endsName(bytes[hit + name.length])) {
        at = tagEnd(bytes, hit);
        if (closes && --depth === 0) return at;
        if (!closes && bytes[at - 2] !== SLASH) depth++;
      } else {
        at = hit + 1;
      }
    }
    return INCOMPLETE;
  }

  private findMarkup(mark: number, at: number): number {
    do at = this.bytes.indexOf(mark, at + 1);
    while (at >= 0 && this.bytes[at - 1] !== LESS);
    return at < 0 ? Infinity : at - 1;
  }
}
