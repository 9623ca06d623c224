import { DataError } from '../../errors.js';
import { MAX_DEPTH, nestedTooDeeply } from '../limits.js';
import type { Reading } from '../reading.js';
import { skipSpace } from '../text/ascii.js';
import type { TextWindow } from '../text/text-window.js';
import type { Block } from './convert-block.js';
import { readEntities, type Entities } from './entities.js';
import { BANG, ElementEnds, endsName, GREATER, INCOMPLETE, LESS, markupEnd, QUESTION, SLASH } from './markup.js';
import { localName } from './parse-record.js';

const MAX_NAMES_COUNTED = 1000;

/** Finds the record elements, and checks the document around them. What is inside them is checked later. */
export class XmlSplitter {
  private entities: Entities = new Map();
  private readonly open: string[] = [];
  /** How often each element occurs outside the records, to suggest a `record` if there are none. */
  private readonly others = new Map<string, number>();
  private found = false;

  constructor(
    private readonly reading: Reading,
    private readonly window: TextWindow,
  ) {}

  /** The whole records in the window, their lines, and how many of its bytes are done with. */
  takeRecords(): { block: Block; lines: number[]; taken: number } {
    const { bytes, last } = this.window;
    const elementEnds = new ElementEnds(bytes);
    const [starts, ends, lines]: [number[], number[], number[]] = [[], [], []];
    let at = 0;
    while ((at = this.skipText(at)) < bytes.length) {
      let end = markupEnd(bytes, at);
      const name = end === INCOMPLETE ? undefined : this.meet(at, end);
      if (name && bytes[end - 2] !== SLASH) end = elementEnds.find(name, end);
      if (end === INCOMPLETE) {
        if (last) throw this.cutOff(at, name ? `this <${name.toString()}> is closed` : 'this markup ends');
        break;
      }
      if (name) {
        starts.push(at);
        ends.push(end);
        lines.push(this.window.lineAt(at));
      }
      at = end;
    }
    if (last) this.finish();
    return { block: { bytes, starts, ends, entities: this.entities }, lines, taken: at };
  }

  private skipText(at: number): number {
    const { bytes } = this.window;
    at = skipSpace(bytes, at);
    if (at === bytes.length || bytes[at] === LESS) return at;
    if (this.open.length === 0) throw this.malformed(at, 'there is text outside the root element');
    const next = bytes.indexOf(LESS, at);
    return next < 0 ? bytes.length : next;
  }

  /** Takes note of markup outside the records. Returns the name in it if it starts a record. */
  private meet(start: number, end: number): Buffer | undefined {
    const { bytes } = this.window;
    const kind = bytes[start + 1];
    if (kind === BANG && bytes.toString('latin1', start, start + 9) === '<!DOCTYPE') {
      this.entities = readEntities(bytes.toString('utf8', start, end), this.window.placeOf(start));
    }
    if (kind === BANG || kind === QUESTION) return undefined;
    const from = start + (kind === SLASH ? 2 : 1);
    let to = from;
    while (to < end && !endsName(bytes[to])) to++;
    // The name may go into a message, which must be short and fit to store.
    const name = bytes.toString('utf8', from, Math.min(to, from + 500)).replaceAll('\0', '\\x00');
    const { record } = this.reading.settings;
    if (kind !== SLASH && (name === record || localName(name) === record)) {
      this.found = true;
      return bytes.subarray(from, to);
    }
    if (name === '' || bytes[end - 1] !== GREATER) throw this.malformed(start, 'a tag is not complete');
    if (kind === SLASH) {
      const due = this.open.pop();
      if (due !== name)
        throw this.malformed(start, `</${name}> ${due ? `comes where </${due}> is due` : 'closes nothing'}`);
      return undefined;
    }
    if (!this.found && this.others.size < MAX_NAMES_COUNTED) this.others.set(name, (this.others.get(name) ?? 0) + 1);
    if (bytes[end - 2] !== SLASH && this.open.push(name) > MAX_DEPTH) throw nestedTooDeeply(this.window.placeOf(start));
    return undefined;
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
