import { matchName, matchPath, type PathStep } from '../../readers/match-name.js';
import { GIVE_UP, type Cursor, type Reader, type ColumnSink } from './cursor.js';

/** The key that a column, or a field of a struct, looks for in an object, and the sink for its value. */
export class WantedKey {
  /**
   * The `visits` count of the `ObjectReader` when a key last matched, and when a loosely matching key was last skipped.
   */
  filled = 0;
  passed = 0;
  /** Set once an object has had both its exact key and a loosely matching one. */
  exactOnly = false;
  /** No other spelling of the key matches. */
  isLiteral = false;
  /** An object without the key goes to the slow path, which can tell the rules that it is not just null. */
  refusesLacking = false;

  constructor(
    readonly path: string[],
    readonly sink: ColumnSink,
    /** Whether a key with the exact spelling wins over keys that match loosely. */
    readonly chosen: boolean,
    /** The column's index; undefined for a field of a struct. */
    readonly column?: number,
  ) {}

  steps(key: string): PathStep[] {
    if (this.isLiteral) return key === this.path[0] ? [{ key, rest: [] }] : [];
    if (this.column !== undefined) return matchPath([key], this.path, false);
    return matchName([key], this.path[0]!, false).map(() => ({ key, rest: [] }));
  }
}

/** A key that has been seen in an object, with the readers that take its value. */
class KnownKey {
  isNew = true;
  /** The key that followed this one last time, and so most likely does again. */
  next: KnownKey | undefined = undefined;
  readonly wants: WantedKey[] = [];
  readonly passedBy: WantedKey[] = [];
  readonly readers: Reader[] = [];
  readonly length: number;
  private readonly words: Int32Array;
  private readonly lastMask: number;

  /** `spelling` is the key as the file has it, with its quotes. */
  constructor(spelling: Uint8Array) {
    this.length = spelling.length;
    const padded = Buffer.alloc(Math.ceil(this.length / 4) * 4);
    padded.set(spelling);
    this.words = Int32Array.from({ length: padded.length / 4 }, (_, word) => padded.readInt32LE(word * 4));
    this.lastMask = (-1 >>> ((padded.length - this.length) * 8)) | 0;
  }

  isAt(view: DataView, at: number): boolean {
    const { words } = this;
    const last = words.length - 1;
    for (let word = 0; word < last; word++, at += 4) if (view.getInt32(at, true) !== words[word]) return false;
    return (view.getInt32(at, true) & this.lastMask) === words[last];
  }
}

/** Caps the keys remembered, because a file may use data, such as ids, as keys. */
const MAX_KNOWN_KEYS = 10_000;

/** Reads the objects at one path in the records. It works out once per key which columns the key feeds. */
export class ObjectReader implements Reader {
  private readonly knownKeys = new Map<string, KnownKey>();
  private readonly opening = new KnownKey(Buffer.from('{'));
  private visits = 0;

  constructor(
    private readonly cursor: Cursor,
    private readonly wants: WantedKey[],
    /** The keys that an object may have. Any other key sends the record to the slow path. */
    private readonly allowed = /(?:)/,
  ) {}

  /** Reads an object, or what may stand where a path expects one: null, empty text, or an XML element's text. */
  read(at: number, repetition: number): number {
    const { cursor } = this;
    if (cursor.bytes[at] === 0x7b) return this.readObject(at, repetition);
    const isElementText = cursor.isXml && cursor.bytes[at] === 0x22;
    if (!isElementText && !cursor.isEmpty(at)) return GIVE_UP;
    for (const { path, sink } of this.wants) {
      const takesText = isElementText && path.length === 1 && path[0] === '#text';
      if (takesText ? sink.read(at, repetition) === GIVE_UP : !sink.absent(repetition)) return GIVE_UP;
    }
    return cursor.afterValue(at);
  }

  readObject(at: number, repetition: number): number {
    const { cursor } = this;
    const { bytes, view } = cursor;
    const visit = ++this.visits;
    let filled = 0;
    at = cursor.skipSpace(at + 1);
    for (let previous = this.opening; bytes[at] !== 0x7d;) {
      let knownKey = previous.next;
      if (knownKey === undefined || !knownKey.isAt(view, at)) knownKey = previous.next = this.lookUp(at);
      if (knownKey === undefined) return GIVE_UP;
      if (knownKey.isNew) cursor.newKeys.push(knownKey);
      const { wants, passedBy, readers } = (previous = knownKey);
      for (let index = 0; index < wants.length; index++, filled++) {
        const want = wants[index]!;
        if (want.filled === visit) return this.preferExact(want);
        want.filled = visit;
      }
      for (let index = 0; index < passedBy.length; index++) passedBy[index]!.passed = visit;

      const value = cursor.skipSpace(cursor.skipSpace(at + knownKey.length) + 1);
      if (readers.length === 0) at = cursor.afterValue(value);
      for (let index = 0; index < readers.length && at !== GIVE_UP; index++)
        at = readers[index]!.read(value, repetition);
      if (at === GIVE_UP) return GIVE_UP;
      at = cursor.skipSpace(at);
      if (bytes[at] === 0x2c) at = cursor.skipSpace(at + 1);
    }
    return filled === this.wants.length || this.fillRest(visit, repetition) ? at + 1 : GIVE_UP;
  }

  private fillRest(visit: number, repetition: number): boolean {
    for (const want of this.wants) {
      if (want.filled === visit) continue;
      if (want.passed === visit || want.refusesLacking || !want.sink.absent(repetition)) return false;
      if (want.column !== undefined) this.cursor.lacking.push(want.column);
    }
    return true;
  }

  /**
   * Gives up on a record in which two keys match one column. If one of them is exact, as with `id` and `_id`, only the
   * exact key is read from now on, so that later records can stay on the fast path.
   */
  private preferExact(want: WantedKey): number {
    if (want.chosen && !want.exactOnly && this.knownKeys.size > 1) {
      const keys = [...this.knownKeys.keys()].map((key) => JSON.parse(key) as string);
      if (keys.includes(want.path[0]!) && matchName(keys, want.path[0]!, false).length > 1) {
        want.exactOnly = true;
        this.knownKeys.clear();
        this.opening.next = undefined;
      }
    }
    return GIVE_UP;
  }

  private lookUp(at: number): KnownKey | undefined {
    const { cursor } = this;
    const end = cursor.afterString(at);
    if (end === GIVE_UP) return undefined;
    const spelling = cursor.bytes.toString('utf8', at, end);
    const known = this.knownKeys.get(spelling);
    if (known) return known;
    const key = JSON.parse(spelling) as string;
    if (this.knownKeys.size >= MAX_KNOWN_KEYS || !this.allowed.test(key)) return undefined;

    const knownKey = new KnownKey(cursor.bytes.subarray(at, end));
    const inner: WantedKey[] = [];
    for (const want of this.wants) {
      for (const { rest } of want.steps(key)) {
        if (want.exactOnly && rest.length < want.path.length - 1) return undefined;
        if (want.exactOnly && key !== want.path[0]) {
          knownKey.passedBy.push(want);
          continue;
        }
        knownKey.wants.push(want);
        if (rest.length) inner.push(new WantedKey(rest, want.sink, want.chosen, want.column));
        else knownKey.readers.push(want.sink);
      }
    }
    if (inner.length) knownKey.readers.push(new ObjectReader(cursor, inner));
    this.knownKeys.set(spelling, knownKey);
    return knownKey;
  }
}
