import { DataError, DefinitionError } from '../../errors.js';
import { CHUNK_BYTES, contentOf, fileBytes } from '../file-bytes.js';
import { MAX_RECORD_BYTES, recordTooLarge } from '../limits.js';
import type { Reading } from '../reading.js';
import { CR, isBreak, LF } from './ascii.js';
import { detectingDecoder, EncodingFault, namedDecoder, type Decoder } from './decoders.js';
import { declaredEncoding, markedEncoding, refuseBinary } from './marked-encoding.js';

const EMPTY: Buffer = Buffer.alloc(0);
/** A scanner may need to see past the end of a record to know that it has ended. */
const LOOKAHEAD_BYTES = 2 * CHUNK_BYTES;

/** A stretch of a file as UTF-8, which slides forward as its records are taken. */
export class TextWindow {
  /** The text in the window. It is overwritten when the window slides. */
  bytes = EMPTY;
  /** Whether the window reaches the end of the file. */
  last = false;
  /** Whether lines end with a lone CR. In other files a lone CR is not counted as a line, as in `grep -n`. */
  endsLinesWithCr = false;
  private chunks?: AsyncGenerator<Buffer, void>;
  private decoder?: Decoder;
  private line = 1;
  private nextLf = 0;
  private nextCr = 0;

  constructor(private readonly reading: Reading) {}

  /** Whether the window has grown as large as it may. */
  get atLimit(): boolean {
    return this.bytes.length > MAX_RECORD_BYTES + LOOKAHEAD_BYTES;
  }

  /**
   * Slides the window over the file and calls `take` each time, until the file ends or the sink is full.
   * `take` returns how many bytes it has consumed. The rest stay at the start of the next window.
   */
  async scan(take: () => number | Promise<number>): Promise<void> {
    try {
      for (let taken = 0; !this.last && !this.reading.sink.full; taken = await take()) {
        if (taken === 0 && this.atLimit) throw recordTooLarge(this.placeOf(0));
        await this.reading.pause();
        await this.slide(taken);
      }
    } finally {
      if (this.chunks) await this.chunks.return(undefined);
    }
  }

  /**
   * Calls `step` from `at` on, each time with the position that it last returned, until it returns a negative number.
   * Returns the last position. A window that grew for one long record may hold very many more, hence the pauses.
   */
  async walk(at: number, step: (at: number) => number): Promise<number> {
    const { sink, pause } = this.reading;
    for (let steps = 1, paused = at; !sink.full; steps++) {
      const next = step(at);
      if (next < 0) break;
      at = next;
      if (steps % 4096 > 0 && at - paused < CHUNK_BYTES) continue;
      paused = at;
      await pause();
    }
    return at;
  }

  /** The physical line of a position. Positions must be asked for in rising order. */
  lineAt(position: number): number {
    for (; this.nextLf < position; this.line++) this.nextLf = this.find(LF, this.nextLf + 1);
    for (; this.nextCr < position; this.nextCr = this.find(CR, this.nextCr + 1)) {
      if (this.bytes[this.nextCr + 1] !== LF) this.line++;
    }
    return this.line;
  }

  /**
   * Advances the line count to `position` with line feeds that the caller has counted, to save searching for them
   * again.
   */
  passLines(position: number, lineFeeds: number): void {
    if (lineFeeds === 0) return;
    this.line += lineFeeds;
    this.nextLf = this.find(LF, position);
  }

  placeOf(position: number): string {
    return `${this.reading.file.path} line ${this.lineAt(position)}`;
  }

  private find(byte: number, from: number): number {
    const at = this.bytes.indexOf(byte, from);
    return at < 0 ? this.bytes.length : at;
  }

  private async slide(taken: number): Promise<void> {
    // A CR is held back until it is known whether an LF follows.
    if (taken === this.bytes.length && this.bytes[taken - 1] === CR) taken--;
    this.lineAt(taken);
    const text = this.reading.memory.window;
    const rest = this.bytes.length - taken;
    if (rest === 0) text.clear();
    else text.bytes.copyWithin(0, taken, this.bytes.length);
    text.length = rest;
    // A record that does not fit is scanned again from its start. Doubling the window keeps the total work linear.
    let wanted = Math.max(CHUNK_BYTES, Math.min(rest, MAX_RECORD_BYTES + LOOKAHEAD_BYTES - rest));
    try {
      while (wanted > 0 && !this.last) {
        let chunk = contentOf(this.reading.file) ?? (await this.nextChunk());
        this.last = chunk.length < CHUNK_BYTES;
        wanted -= chunk.length;
        if (!this.decoder) chunk = await this.chooseDecoder(chunk);
        text.append(this.decoder!(chunk, this.last));
        if (wanted > 0 && !this.last) await this.reading.pause();
      }
    } catch (error) {
      if (!(error instanceof EncodingFault)) throw error;
      const hint = error.foreign ? (await import('./guess-code-page.js')).adviseCodePage(error.foreign) : '';
      text.append(error.before);
      this.show(text.view());
      throw new DataError(`${this.placeOf(this.bytes.length)}: ${error.message}${hint}`);
    }
    this.show(text.view());
  }

  private async nextChunk(): Promise<Buffer> {
    const { file, memory } = this.reading;
    return (await (this.chunks ??= fileBytes(file, memory.chunk)).next()).value ?? EMPTY;
  }

  private show(bytes: Buffer): void {
    this.bytes = bytes;
    if (this.line === 1) this.endsLinesWithCr = firstLineEndsWithCr(bytes, this.reading.settings.quote);
    this.nextLf = this.find(LF, 0);
    this.nextCr = this.endsLinesWithCr ? this.find(CR, 0) : Infinity;
  }

  /** Sets the decoder for the file, and returns `head` without its byte-order mark. */
  private async chooseDecoder(head: Buffer): Promise<Buffer> {
    const { file, settings, warn } = this.reading;
    refuseBinary(file.path, head);
    const marked = markedEncoding(head);
    const name = marked?.encoding ?? settings.encoding ?? declaredEncoding(head);
    this.decoder = name
      ? await namedDecoder(name)
      : detectingDecoder((example) =>
          warn(`not UTF-8, so read as Windows-1252, as in "${example}". If that is wrong, set the source's encoding.`),
        );
    if (this.decoder) return marked ? head.subarray(marked.skip) : head;
    const Fault = settings.encoding ? DefinitionError : DataError;
    throw new Fault(
      `${file.path}: "${name}" is not a known encoding. Set the source's encoding to one such as utf-8 or windows-1252.`,
    );
  }
}

/** Whether the first line ends with a lone CR. Line breaks inside quotes are ignored. */
function firstLineEndsWithCr(bytes: Buffer, quote = '"'): boolean {
  if (!bytes.includes(CR)) return false;
  if (!bytes.includes(LF)) return true;
  let at = 0;
  for (let quoted = false; at < bytes.length && (quoted || !isBreak(bytes[at])); at++) {
    if (quote.length === 1 && bytes[at] === quote.charCodeAt(0)) quoted = !quoted;
  }
  while (bytes[at] === CR) at++;
  return at < bytes.length ? bytes[at] !== LF : bytes[at - 1] === CR;
}
