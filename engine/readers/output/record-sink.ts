import { isUtf8 } from 'node:buffer';
import { DataError } from '../../errors.js';
import { ROWS_PER_FILE, type InputFile } from '../bronze.js';
import { MAX_RECORD_BYTES, recordTooLarge } from '../limits.js';
import type { ReadSettings } from '../read-settings.js';
import { spellBytes } from '../text/utf8.js';
import type { BronzeWriter, Origin } from './bronze-writer.js';
import { copyOfFields, type Fields } from './fields.js';
import { LineFilter } from './line-filter.js';

const NO_HEADER: string[] = [];
/** How many rows above the footer are held back: enough for a total and the notes below it. */
const LAST_ROWS = 8;

/** What starts the `_error` of a line that is no record. */
const SKIPPED = 'Skipped: ';
/** The `_error` of a header that is kept as it was written. */
export const HEADER = 'The header.';
/** Appears in a record's `_error` if its `_raw` has unstorable bytes written as `\xNN`. */
export const SPELLED = 'shown as \\x';

/** A row that is not written yet, because it may turn out to be one of the file's last. */
export interface HeldRow {
  line: number;
  raw: Buffer;
  parsed?: Uint8Array | Fields;
  /** The reason, if the row is rejected. */
  error?: string;
  /** The reason, if the row is skipped. */
  skipped?: string;
}

/**
 * Where a reader sends one file's rows. It numbers the records, sets apart the lines that the source's `skip`, `only`
 * and `footer` name, and turns a record that Postgres could not store (one with NUL or invalid UTF-8) into a reject.
 */
export class RecordSink {
  count = 0;
  rejected = 0;
  skipped = 0;
  readonly filter?: LineFilter;
  /** The latest rows, held back so that a footer or total among them can still be marked as skipped. */
  readonly held: HeldRow[] = [];
  private readonly origin: Origin;
  private readonly footer: number;
  private holdFrom: number;
  private unwanted?: { line: number; why: string };
  private header?: { line: number; text: Buffer; isNeeded: boolean };
  private checked?: Buffer;
  private checkedIsStorable = false;

  constructor(
    private readonly writer: Pick<BronzeWriter, 'start' | 'end'>,
    private readonly file: InputFile,
    settings: ReadSettings,
    private readonly limit = Infinity,
  ) {
    this.origin = { id: file.id, path: [file.path], header: NO_HEADER };
    this.filter = LineFilter.of(settings);
    this.footer = settings.footer ?? 0;
    this.holdFrom = this.footer ? 0 : Infinity;
  }

  /** Once true, further records are dropped and the reader should stop. */
  get full(): boolean {
    return this.count >= this.limit;
  }

  setHeader(header: string[]): void {
    this.origin.header = header;
  }

  /** Holds back the rows that end at or after this position in the bytes that they come from. Each is then copied. */
  holdRowsFrom(position: number): void {
    if (!this.footer) this.holdFrom = position;
  }

  /** Marks the record on `line`, which has not been added yet, to be skipped. */
  skipLine(line: number, why: string): void {
    this.unwanted = { line, why };
  }

  /**
   * Adds the record whose text is `bytes` from `start` to `end`. The text check is cached per `Buffer` object, so a
   * caller that reuses memory must pass a new `Buffer` for new content.
   * `parsed` is a table's fields, or the JSON form of a record that is not JSON.
   */
  add(line: number, bytes: Buffer, start: number, end: number, parsed?: Uint8Array | Fields): void {
    if (!this.isStorable(bytes, start, end)) return this.reject(line, bytes, start, end, '', parsed);
    if (end >= this.holdFrom || this.filter || this.unwanted || this.held.length > 0)
      return this.take({ line, raw: bytes.subarray(start, end), parsed }, end);
    if (!this.admit(line, end - start)) return;
    this.writer.start(this.origin, this.count, line, bytes, start, end);
    this.writer.end(this.origin, '', parsed);
  }

  /** Adds a reject. Pass `fields` if its only fault is its bytes: a `clean` rule may still remove NULs. */
  reject(line: number, bytes: Buffer, start: number, end: number, error: string, fields?: HeldRow['parsed']): void {
    const raw = bytes.subarray(start, end);
    const parsed = fields instanceof Uint8Array || !isUtf8(raw) ? undefined : fields;
    this.take({ line, raw, error, parsed }, end);
  }

  /** Stores a line that is not a record. `why` completes the sentence "Skipped: it is ...". */
  skip(line: number, bytes: Buffer, start: number, end: number, why: string): void {
    this.take({ line, raw: bytes.subarray(start, end), skipped: why }, end);
  }

  /**
   * Remembers the header's text. It goes to bronze if it `isNeeded` to rebuild the file, or if every row below it is
   * skipped, since only records carry the column names. It does not count as a skipped line.
   */
  keepHeader(line: number, bytes: Buffer, start: number, end: number, isNeeded = true): void {
    this.header = { line, text: Buffer.from(bytes.subarray(start, end)), isNeeded };
  }

  /** Marks the footer among the held rows, and returns those of its rows that were records until now. */
  skipFooter(): HeldRow[] {
    const rows = this.footer ? this.held.slice(-this.footer).filter((row) => !row.skipped) : [];
    for (const row of rows) row.skipped = 'in the footer';
    return rows;
  }

  /** Writes the held rows. This ends a file, or a sheet. */
  release(): void {
    this.skipFooter();
    for (const row of this.held.splice(0)) this.write(row);
    const { header } = this;
    if (!header || !(header.isNeeded || (this.skipped && !this.count))) return;
    const text = spellBytes(header.text);
    this.writer.start(this.origin, 0, header.line, text, 0, text.length);
    this.writer.end(this.origin, HEADER);
  }

  /** Whether the bytes are UTF-8 without NULs. One cached check of the whole buffer usually answers for all. */
  isStorable(bytes: Buffer, start: number, end: number): boolean {
    if (bytes !== this.checked) {
      this.checked = bytes;
      this.checkedIsStorable = isStorable(bytes);
    }
    return this.checkedIsStorable || isStorable(bytes.subarray(start, end));
  }

  private take(row: HeldRow, end: number): void {
    const { held, unwanted } = this;
    if (row.raw.length > MAX_RECORD_BYTES) throw recordTooLarge(`${this.file.path} line ${row.line}`);
    row.skipped ??= this.filter?.whyNot(row.raw.toString());
    if (unwanted && row.line >= unwanted.line) {
      if (row.line === unwanted.line) row.skipped ??= unwanted.why;
      this.unwanted = undefined;
    }
    if (end < this.holdFrom) {
      for (const earlier of held.splice(0)) this.write(earlier);
      return this.write(row);
    }
    const { raw, parsed } = row;
    const copy =
      parsed instanceof Uint8Array ? Buffer.from(parsed) : parsed && copyOfFields(parsed, this.origin.header.length);
    if (held.push({ ...row, raw: Buffer.from(raw), parsed: copy }) > this.footer + LAST_ROWS) this.write(held.shift()!);
  }

  private write({ line, raw, parsed, error, skipped }: HeldRow): void {
    if (skipped ? this.full : !this.admit(line, raw.length)) return;
    const isSpelled = (skipped ?? error) !== undefined && !isStorable(raw);
    let reason = skipped ? `${SKIPPED}it is ${skipped}.` : (error ?? '');
    if (isSpelled) reason = `${reason || 'The record'} ${reason && 'It '}${describeUnstorable(raw)}`;
    const text = isSpelled ? spellBytes(raw) : raw;
    if (skipped) this.skipped++;
    else if (reason) this.rejected++;
    this.writer.start(this.origin, skipped ? 0 : this.count, line, text, 0, text.length);
    this.writer.end(this.origin, reason.replaceAll('\0', '\\x00'), skipped ? undefined : parsed);
  }

  private admit(line: number, size: number): boolean {
    if (this.full) return false;
    if (size > MAX_RECORD_BYTES) throw recordTooLarge(`${this.file.path} line ${line}`);
    if (++this.count < ROWS_PER_FILE) return true;
    throw new DataError(`${this.file.path} has more than the limit of ${ROWS_PER_FILE - 1} records. Split the file.`);
  }
}

function isStorable(bytes: Buffer): boolean {
  return !bytes.includes(0) && isUtf8(bytes);
}

function describeUnstorable(bytes: Buffer): string {
  return bytes.includes(0)
    ? `holds a NUL character, ${SPELLED}00, which text cannot store. Remove it with clean: replace(value, chr(0), '').`
    : `holds bytes that are not UTF-8, ${SPELLED}NN. Correct them, or set the source's encoding.`;
}
