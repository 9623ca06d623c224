import { MAX_DEPTH } from '../limits.js';
import { Literal } from './literal.js';
import { NAME, Outline, type Place } from './outline.js';
import { GIVE_UP, QuickText } from './quick-text.js';

const TEXT_KEY = new Literal('"#text":');
const NULL = new Literal('null');

/**
 * Turns an ordinary XML record into JSON in one pass over its bytes, many times as fast as a full parser.
 * It gives up on all else (comments, mixed text, declared entities, a child that recurs after another, any fault),
 * and `parseRecord` takes over.
 */
export class QuickConverter extends QuickText {
  private readonly outline = new Outline();

  /** Appends the JSON of the element at `start` and returns the position after it, or gives up and appends nothing. */
  convert(start: number): number {
    const document = this.outline.document();
    const place = this.confirm(document.firstChild, start) ?? this.find(document, start, false);
    if (!place) return GIVE_UP;
    document.firstChild = place;
    this.to = this.json.length;
    this.breaks = 0;
    const end = this.element(place, start, 1);
    if (end !== GIVE_UP) this.json.length = this.to;
    return end;
  }

  /** Writes the value of the element that starts at `at`, and returns the position after the element. */
  private element(place: Place, at: number, depth: number): number {
    const { source, target } = this;
    const value = this.to;
    place.visits++;
    target[value] = 0x7b;
    this.to = value + 1;
    at += place.opening.length;
    if (source[at] !== 0x3e && (at = this.attributes(place, at)) === GIVE_UP) return GIVE_UP;
    const isObject = depth === 1 || this.to > value + 1;
    if (source[at++] === 0x2f) {
      this.finish(value, isObject);
      return source[at] === 0x3e ? at + 1 : GIVE_UP;
    }

    const { breaks } = this;
    const content = this.skipSpace(at);
    if (source[content] === 0x3c && NAME[source[content + 1]!] === 2) {
      if (depth === MAX_DEPTH || (at = this.children(place, content, depth)) === GIVE_UP) return GIVE_UP;
      target[this.to - 1] = 0x7d;
    } else {
      this.breaks = breaks;
      if ((at = this.leaf(at, value, isObject)) === GIVE_UP) return GIVE_UP;
    }
    if (!place.closing.isAt(this.sourceWords, at)) return GIVE_UP;
    at += place.closing.length;
    return source[at] === 0x3e || source[(at = this.skipSpace(at))] === 0x3e ? at + 1 : GIVE_UP;
  }

  /** Writes an element's text as its value, which starts at `value`. Returns the position of the next tag. */
  private leaf(at: number, value: number, isObject: boolean): number {
    const { target } = this;
    const members = this.to;
    const quote = isObject ? TEXT_KEY.write(this.targetWords, members) : value;
    target[quote] = 0x22;
    this.to = quote + 1;
    if ((at = this.copyText(at, 0)) === GIVE_UP) return GIVE_UP;
    if (this.isLayoutSince(quote + 1)) {
      this.to = members;
      this.finish(value, isObject);
    } else {
      target[this.to++] = 0x22;
      if (isObject) target[this.to++] = 0x7d;
    }
    return at;
  }

  /** Writes each child with a comma after it, and returns the position of the parent's end tag. */
  private children(parent: Place, at: number, depth: number): number {
    const { source, target } = this;
    let previous: Place | undefined;
    // A space is left before each value, to become a bracket if the next child has the same name.
    let slot = 0;
    let inArray = false;
    do {
      const expected: Place | undefined = inArray ? previous : previous ? previous.next : parent.firstChild;
      const child: Place | undefined = this.confirm(expected, at) ?? this.otherChild(parent, previous, at);
      if (!child) return GIVE_UP;
      if (previous !== undefined && child.twin === previous.twin) {
        target[slot] = 0x5b;
        inArray = true;
      } else {
        if (inArray) this.closeArray();
        inArray = false;
        if (child.twin.metIn === parent.visits) return GIVE_UP;
        child.twin.metIn = parent.visits;
        this.to = child.key.write(this.targetWords, this.to);
        slot = this.to - 1;
      }
      previous = child;
      if ((at = this.element(child, at, depth + 1)) === GIVE_UP) return GIVE_UP;
      target[this.to++] = 0x2c;
      if (source[(at = this.skipSpace(at))] !== 0x3c) return GIVE_UP;
    } while (source[at + 1] !== 0x2f);
    if (inArray) this.closeArray();
    return at;
  }

  /** The child at `at`, when it is not the one that was expected. */
  private otherChild(parent: Place, previous: Place | undefined, at: number): Place | undefined {
    if (!previous) return (parent.firstChild = this.find(parent, at, false));
    return (
      this.confirm(previous, at) ?? (previous.next = this.confirm(previous.next, at) ?? this.find(parent, at, false))
    );
  }

  /** Writes each attribute with a comma after it, and returns the position of the `>` or `/` that follows. */
  private attributes(parent: Place, at: number): number {
    const { source, target } = this;
    for (let previous: Place | undefined; ;) {
      const start = this.skipSpace(at);
      if (source[start] === 0x3e || source[start] === 0x2f) return start;
      if (start === at) return GIVE_UP;
      let place = previous ? previous.next : parent.firstAttribute;
      if (!place?.opening.isAt(this.sourceWords, start)) {
        if (!(place = this.find(parent, start, true))) return GIVE_UP;
        if (previous) previous.next = place;
        else parent.firstAttribute = place;
      }
      at = start + place.opening.length;
      const quote = source[at]!;
      if ((quote !== 0x22 && quote !== 0x27) || place.twin.metIn === parent.visits) return GIVE_UP;
      place.twin.metIn = parent.visits;
      const before = this.to;
      this.to = place.key.write(this.targetWords, before);
      if ((at = this.copyText(at + 1, quote)) === GIVE_UP) return GIVE_UP;
      target[this.to++] = 0x22;
      target[this.to++] = 0x2c;
      if (place.declaresNamespace) this.to = before;
      previous = place;
      at++;
    }
  }

  /** Ends an object in place of its last comma, or else takes the value back and writes null. */
  private finish(value: number, isObject: boolean): void {
    if (isObject) {
      if (this.to > value + 1) this.to--;
      this.target[this.to++] = 0x7d;
    } else {
      this.to = NULL.write(this.targetWords, value);
    }
  }

  private closeArray(): void {
    this.target[this.to - 1] = 0x5d;
    this.target[this.to++] = 0x2c;
  }

  /** Returns `place` if its start tag is at `at`. */
  private confirm(place: Place | undefined, at: number): Place | undefined {
    if (place === undefined || !place.opening.isAt(this.sourceWords, at)) return undefined;
    return NAME[this.source[at + place.opening.length]!] === 0 ? place : undefined;
  }

  private find(parent: Place, at: number, isAttribute: boolean): Place | undefined {
    return this.outline.find(parent, this.source, this.sourceWords, at, isAttribute);
  }
}
