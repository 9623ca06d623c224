import { posix } from 'node:path';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import { SaxesParser } from 'saxes';
import yauzl from 'yauzl';
import { codeOf, DataError, messageOf, StarliftError } from '../../errors.js';
import { MAX_DEPTH, MAX_RECORD_BYTES, nestedTooDeeply, recordTooLarge } from '../limits.js';
import type { Reading } from '../reading.js';
import { localName } from '../xml/parse-record.js';

/**
 * The size limit for a part other than a sheet, such as the shared strings. Sheets are streamed, but these stay in
 * memory.
 */
const MAX_HELD_BYTES = 512 * 2 ** 20;
const MAX_TAG_LENGTH = 200;

const relationshipsOf = (part: string) =>
  posix.join(posix.dirname(`/${part}`), '_rels', `${posix.basename(part)}.rels`).slice(1);

export type Attributes = Record<string, string | undefined>;

/** Names come without their prefixes. `close` gets the text since the last start tag. */
export interface PartHandler {
  open?: (name: string, attributes: Attributes) => void;
  close?: (name: string, text: string) => void;
  /** For a sheet: whether to stop reading. */
  done?: () => boolean;
}

/** The zip archive of XML parts that an .xlsx file is. */
export class Workbook {
  private constructor(
    private readonly reading: Reading,
    private readonly zip: yauzl.ZipFile,
    private readonly entries: Map<string, yauzl.Entry>,
  ) {}

  static async open(reading: Reading, path: string): Promise<Workbook> {
    try {
      const zip = await promisify<string, yauzl.Options, yauzl.ZipFile>(yauzl.open)(path, { autoClose: false });
      const entries = new Map<string, yauzl.Entry>();
      await new Promise((resolve, reject) => {
        zip.on('entry', (entry: yauzl.Entry) => entries.set(entry.fileName.toLowerCase(), entry));
        zip.on('end', resolve);
        zip.on('error', (error: Error) => {
          zip.close();
          reject(error);
        });
      });
      return new Workbook(reading, zip, entries);
    } catch (error) {
      throw unreadable(reading, error);
    }
  }

  /** The parts that a part refers to. The package itself is the part ''. */
  async relationships(part: string): Promise<{ id?: string; type: string; part: string }[]> {
    const folder = posix.dirname(`/${part}`);
    const found: { id?: string; type: string; part: string }[] = [];
    await this.parse(relationshipsOf(part), {
      open(name, { Id: id, Type: type = '', Target: target = '' }) {
        if (name !== 'Relationship') return;
        found.push({ id, type: posix.basename(type), part: posix.resolve(folder, target).slice(1) });
      },
    });
    return found;
  }

  hasRelationships(part: string): boolean {
    return this.entries.has(relationshipsOf(part).toLowerCase());
  }

  /** The first group of each match of a pattern for a short tag. This takes a fraction of the time of parsing the part. */
  async search(part: string, pattern: RegExp): Promise<string[]> {
    const found: string[] = [];
    let rest = '';
    for await (const chunk of this.textOf(this.entryOf(part))) {
      const text = rest + (chunk ?? '');
      const end = chunk === null ? text.length : Math.max(0, text.lastIndexOf('<'), text.length - MAX_TAG_LENGTH);
      for (const match of text.slice(0, end).matchAll(pattern)) found.push(match[1]!);
      rest = text.slice(end);
      await this.reading.pause();
    }
    return found;
  }

  /** Streams a part through the handler. */
  async parse(part: string, handler: PartHandler): Promise<void> {
    const { file, pause } = this.reading;
    const entry = this.entryOf(part);
    if (!handler.done && entry.uncompressedSize > MAX_HELD_BYTES) {
      throw new DataError(
        `${file.path}: ${part} unpacks to more than the limit of ${MAX_HELD_BYTES / 2 ** 20} MB. Save the sheet as CSV.`,
      );
    }
    const parser = new SaxesParser({ position: false, xmlns: false });
    let [text, depth, sinceTag] = ['', 0, 0];
    parser.on('opentag', (tag) => {
      if (++depth > MAX_DEPTH) throw nestedTooDeeply(file.path);
      text = '';
      sinceTag = 0;
      handler.open?.(localName(tag.name), tag.attributes);
    });
    parser.on('text', (more) => void (text += more));
    parser.on('cdata', (more) => void (text += more));
    parser.on('closetag', (tag) => {
      depth--;
      handler.close?.(localName(tag.name), text);
    });
    for await (const chunk of this.textOf(entry)) {
      if ((sinceTag += chunk?.length ?? 0) > MAX_RECORD_BYTES) throw recordTooLarge(file.path);
      try {
        parser.write(chunk);
      } catch (error) {
        throw unreadable(this.reading, error);
      }
      if (handler.done?.()) return;
      await pause();
    }
  }

  close(): void {
    this.zip.close();
  }

  private entryOf(part: string): yauzl.Entry {
    const entry = this.entries.get(part.toLowerCase());
    if (!entry) throw unreadable(this.reading, new Error(`it has no ${part}`));
    return entry;
  }

  /** A part's text in chunks. It ends with null, which tells the parser that there is no more. */
  private async *textOf(entry: yauzl.Entry): AsyncGenerator<string | null> {
    try {
      const stream = await new Promise<Readable>((resolve, reject) =>
        this.zip.openReadStream(entry, (error, opened) => (error ? reject(error) : resolve(opened))),
      );
      const decoder = new TextDecoder('utf-8', { fatal: true });
      let checksum = 0;
      for await (const chunk of stream as AsyncIterable<Buffer>) {
        checksum = crc32(chunk, checksum);
        yield decoder.decode(chunk, { stream: true });
      }
      if (checksum !== entry.crc32) throw new Error(`${entry.fileName} fails its checksum`);
    } catch (error) {
      throw unreadable(this.reading, error);
    }
    yield null;
  }
}

/**
 * Turns an error into a `DataError` about the workbook. System errors, such as EIO, pass unchanged so that they are
 * retried.
 */
function unreadable({ file }: Reading, cause: unknown): unknown {
  if (cause instanceof StarliftError || /^E[A-Z]+$/.test(codeOf(cause) ?? '')) return cause;
  return new DataError(
    `${file.path} is cut off, damaged or not an Excel workbook (${messageOf(cause).replace(/\.$/, '')}). ` +
      'Save it from Excel as .xlsx, without a password.',
    { cause },
  );
}
