import { DataError } from '../../errors.js';
import { usesQuickPath } from '../../tuning.js';
import { MAX_DEPTH, nestedTooDeeply } from '../limits.js';
import type { Reading } from '../reading.js';
import { skipSpace } from '../text/ascii.js';
import type { TextWindow } from '../text/text-window.js';
import { readEntities, type Entities } from './entities.js';
import { BANG, ElementEnds, endsName, GREATER, INCOMPLETE, LESS, markupEnd, QUESTION, SLASH } from './markup.js';
import { localName } from './parse-record.js';
import { QuickConverter } from './quick-converter.js';
import { GIVE_UP } from './quick-text.js';

const MAX_NAMES_COUNTED = 1000;

/** The whole records in a window. */
export interface Block {
  bytes: Buffer;
  /** The JSON of the records that `QuickConverter` took. The next block of any file on this thread overwrites it. */
  json: Uint8Array;
  /** `jsonStart` equals `jsonEnd` for a record that needs the full parser. */
  records: { line: number; start: number; end: number; jsonStart: number; jsonEnd: number }[];
  entities: Entities;
  /** How many of the window's bytes have been consumed. */
  taken: number;
}

const quick = new QuickConverter();

/** Finds the record elements, converts those that `QuickConverter` can, and checks the document around them. */
export class XmlSplitter {
  private entities: Entities = new Map();
  private readonly open: string[] = [];
  /** How often each element occurs outside the records, to suggest a `record` if there are none. */
  private readonly others = new Map<string, number>();
  /** The name of the last record, with its prefix. */
  private found?: Buffer;

  constructor(
    private readonly reading: Reading,
    private readonly window: TextWindow,
  ) {}

  takeRecords(): Block {
    const { window } = this;
    const { bytes, last } = window;
    const elementEnds = new ElementEnds(bytes);
    const records: Block['records'] = [];
    const converts = usesQuickPath('xml-converter');
    quick.load(bytes);
    let at = 0;
    while ((at = this.skipText(at)) < bytes.length) {
      if (!this.repeatsRecord(at)) {
        const end = markupEnd(bytes, at);
        if (end === INCOMPLETE && last) throw this.cutOff(at, 'this markup ends');
        if (end === INCOMPLETE) break;
        if (!this.meet(at, end)) {
          at = end;
          continue;
        }
      }
      const line = window.lineAt(at);
      const jsonStart = quick.json.length;
      let end = converts ? quick.convert(at) : GIVE_UP;
      if (end !== GIVE_UP) window.passLines(end, quick.breaks);
      else if ((end = this.recordEnd(at, elementEnds)) === INCOMPLETE) break;
      records.push({ line, start: at, end, jsonStart, jsonEnd: quick.json.length });
      at = end;
    }
    if (last) this.finish();
    const json = new Uint8Array(quick.json.bytes.buffer, 0, quick.json.length);
    return { bytes, json, records, entities: this.entities, taken: at };
  }

  /** Whether the tag at `at` has the name of the last record. */
  private repeatsRecord(at: number): boolean {
    const { found } = this;
    const { bytes } = this.window;
    if (!found || at + found.length + 1 >= bytes.length) return false;
    for (let i = 0; i < found.length; i++) if (bytes[++at] !== found[i]) return false;
    return endsName(bytes[at + 1]);
  }

  /** Finds the end of a record that may be broken inside. */
  private recordEnd(start: number, elementEnds: ElementEnds): number {
    const { bytes, last } = this.window;
    let end = markupEnd(bytes, start);
    if (end === INCOMPLETE && last) throw this.cutOff(start, 'this markup ends');
    if (end !== INCOMPLETE && bytes[end - 2] !== SLASH) end = elementEnds.find(this.found!, end);
    if (end === INCOMPLETE && last) throw this.cutOff(start, `this <${this.found!.toString()}> is closed`);
    return end;
  }

  private skipText(at: number): number {
    const { bytes } = this.window;
    at = skipSpace(bytes, at);
    if (at === bytes.length || bytes[at] === LESS) return at;
    if (this.open.length === 0) throw this.malformed(at, 'there is text outside the root element');
    const next = bytes.indexOf(LESS, at);
    return next < 0 ? bytes.length : next;
  }

  /** Takes note of markup outside the records. Returns whether it starts a record. */
  private meet(start: number, end: number): boolean {
    const { bytes } = this.window;
    const kind = bytes[start + 1];
    if (kind === BANG && bytes.toString('latin1', start, start + 9) === '<!DOCTYPE') {
      this.entities = readEntities(bytes.toString('utf8', start, end), this.window.placeOf(start));
    }
    if (kind === BANG || kind === QUESTION) return false;
    const from = start + (kind === SLASH ? 2 : 1);
    let to = from;
    while (to < end && !endsName(bytes[to])) to++;
    // The name may go into a message, which must be short and fit to store.
    const name = bytes.toString('utf8', from, Math.min(to, from + 500)).replaceAll('\0', '\\x00');
    const { record } = this.reading.settings;
    if (kind !== SLASH && (name === record || localName(name) === record)) {
      this.found = Buffer.from(bytes.subarray(from, to));
      return true;
    }
    if (name === '' || bytes[end - 1] !== GREATER) throw this.malformed(start, 'a tag is not complete');
    if (kind === SLASH) {
      const due = this.open.pop();
      if (due !== name)
        throw this.malformed(start, `</${name}> ${due ? `comes where </${due}> is due` : 'closes nothing'}`);
      return false;
    }
    if (!this.found && this.others.size < MAX_NAMES_COUNTED) this.others.set(name, (this.others.get(name) ?? 0) + 1);
    if (bytes[end - 2] !== SLASH && this.open.push(name) > MAX_DEPTH) throw nestedTooDeeply(this.window.placeOf(start));
    return false;
  }

  private finish(): void {
    const { file, settings, warn } = this.reading;
    if (this.open.length > 0) throw this.cutOff(this.window.bytes.length, `</${this.open.at(-1)}>`);
    if (this.found || this.others.size === 0) return;
    const names = [...this.others.keys()];
    const likely =
      names.find((name) => localName(name).toLowerCase() === localName(settings.record ?? '').toLowerCase()) ??
      names.find((name) => this.others.get(name)! > 1);
    const remedy = `Set the source's record to the element that holds one record, such as record: ${localName(likely ?? names[1] ?? names[0]!)}.`;
    if (!settings.record) throw new DataError(`${file.path}: XML needs the name of its record element. ${remedy}`);
    // A document whose few elements do not repeat may well be an empty delivery.
    if (likely) throw new DataError(`${file.path}: there is no <${settings.record}> element. ${remedy}`);
    if (names.length > 1) warn(`there is no <${settings.record}> element, so no record was read. ${remedy}`);
  }

  private cutOff(at: number, before: string): DataError {
    return new DataError(
      `${this.window.placeOf(at)}: the XML is cut off: the file ends before ${before}. Get a whole copy of the file.`,
    );
  }

  private malformed(at: number, finding: string): DataError {
    return new DataError(`${this.window.placeOf(at)}: the XML is not well-formed: ${finding}. Correct the file.`);
  }
}
