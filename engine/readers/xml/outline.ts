import { Literal } from './literal.js';

/** 2 for the ASCII bytes that may start a name, 1 for those that may only follow. */
export const NAME = new Uint8Array(256).map((_, byte) => {
  const character = String.fromCharCode(byte);
  return /[A-Za-z_]/.test(character) ? 2 : Number(/[\d.:-]/.test(character));
});
const ORDINARY_NAME = /^(?:[A-Za-z_][\w.-]*:)?([A-Za-z_][\w.-]*)$/;
const MAX_NAME_BYTES = 256;
/** Names may be data, so that there is no end to them. */
const MAX_PLACES = 2 ** 13;

/** An element or an attribute at one place in the records, with what came after it the last time. */
export class Place {
  /** `<name` or `name=`. */
  readonly opening: Literal;
  readonly closing: Literal;
  /** What goes before the value in JSON. */
  readonly key: Literal;
  firstAttribute: Place | undefined = undefined;
  firstChild: Place | undefined = undefined;
  next: Place | undefined = undefined;
  /** The first of the siblings whose names differ from this one only in their prefix. It keeps `metIn` for all. */
  twin: Place = this;
  visits = 0;
  /** The parent's `visits` when this was last met. */
  metIn = 0;
  /** What is inside, by a hash of its name and by its key. */
  byHash: Map<number, Place> | undefined = undefined;
  byKey: Map<string, Place> | undefined = undefined;

  constructor(
    name: string,
    key: string,
    isAttribute: boolean,
    readonly declaresNamespace = false,
  ) {
    this.opening = new Literal(isAttribute ? `${name}=` : `<${name}`);
    this.closing = new Literal(`</${name}`);
    this.key = new Literal(`"${key}":${isAttribute ? '"' : ' '}`);
  }
}

/** The names met in earlier records. Records are alike, so most names need only be confirmed, not read. */
export class Outline {
  private root = new Place('', '', false);
  private places = 0;

  /** The parent of the next record. */
  document(): Place {
    if (this.places >= MAX_PLACES) [this.root, this.places] = [new Place('', '', false), 0];
    return this.root;
  }

  /** The place of the start tag or the attribute at `start`; undefined if its name is not of the ordinary kind. */
  find(parent: Place, source: Buffer, words: DataView, start: number, isAttribute: boolean): Place | undefined {
    const from = isAttribute ? start : start + 1;
    let hash = Number(isAttribute);
    let end = from;
    while (NAME[source[end]!] !== 0) hash = (Math.imul(hash, 31) + source[end++]!) & 0x3fffffff;
    if (end - from > MAX_NAME_BYTES || (isAttribute && source[end] !== 0x3d)) return undefined;
    const known = parent.byHash?.get(hash);
    if (known?.opening.length === end - from + 1 && known.opening.isAt(words, start)) return known;
    const place = this.add(parent, source.toString('latin1', from, end), isAttribute);
    if (place) (parent.byHash ??= new Map()).set(hash, place);
    return place;
  }

  private add(parent: Place, name: string, isAttribute: boolean): Place | undefined {
    const local = ORDINARY_NAME.exec(name)?.[1];
    if (!local || (isAttribute && name.endsWith(':nil')) || this.places++ >= MAX_PLACES) return undefined;
    const declaresNamespace = isAttribute && /^xmlns(:|$)/.test(name);
    const key = isAttribute ? `@${declaresNamespace ? name : local}` : local;
    const place = new Place(name, key, isAttribute, declaresNamespace);
    place.twin = parent.byKey?.get(key) ?? place;
    (parent.byKey ??= new Map()).set(key, place.twin);
    return place;
  }
}
