// A zip file is read as a folder: its member orders.csv has the path export.zip/orders.csv.
import { createWriteStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import type { Entry, Options, ZipFile } from 'yauzl';
import { codeOf, DataError, messageOf, StarliftError } from '../errors.js';
import { limitExpansion } from './expansion.js';
import { fileGone } from './file-faults.js';
import type { FoundFile } from './store.js';

/** A member's stamp is its own size and checksum, then this, then the stamp of its zip file. */
const STAMP_BREAK = '@';

export const isZip = (path: string): boolean => /\.zip$/i.test(path);

/** The leading parts of a path or glob that could be zip files. */
export const zipsAbove = (path: string): string[] =>
  [...path.matchAll(/\.zip(?=\/)/gi)].map(({ index }) => path.slice(0, index + 4));

/** The zip file that a listed file is a member of, as it was listed. Undefined if it is in none. */
export function zipOf({ path, stamp }: Pick<FoundFile, 'path' | 'stamp'>): Omit<FoundFile, 'modified'> | undefined {
  const [, own] = stamp.split(STAMP_BREAK);
  return own === undefined ? undefined : { path: zipsAbove(path).at(-1)!, stamp: own, size: parseInt(own) };
}

async function withZip<T>(
  path: string,
  localPath: string,
  work: (zip: ZipFile, entries: Map<string, Entry>) => Promise<T> | T,
): Promise<T> {
  const { default: yauzl } = await import('yauzl');
  let zip: ZipFile | undefined;
  try {
    const opened = (zip = await promisify<string, Options, ZipFile>(yauzl.open)(localPath, { autoClose: false }));
    const entries: Entry[] = [];
    await new Promise((resolve, reject) =>
      opened
        .on('entry', (entry: Entry) => entries.push(entry))
        .on('end', resolve)
        .on('error', reject),
    );
    const files = entries.filter(({ fileName }) => !fileName.endsWith('/'));
    const byName = new Map(files.map((entry) => [entry.fileName.replace(/^(\.\/)+/, ''), entry]));
    if (byName.size < files.length || files.some(({ fileName }) => fileName.includes('\0')))
      throw new Error('two members have one name, or a name holds a NUL');
    limitExpansion(
      path,
      opened.fileSize,
      files.reduce((sum, entry) => sum + entry.uncompressedSize, 0),
    );
    return await work(opened, byName);
  } catch (cause) {
    if (cause instanceof StarliftError || /^(E[A-Z]+|ABORT_ERR)$/.test(codeOf(cause) ?? '')) throw cause;
    throw new DataError(
      `${path}: the zip file is cut off or damaged (${messageOf(cause).replace(/\.$/, '')}). Get a whole copy of it.`,
      { cause },
    );
  } finally {
    zip?.close();
  }
}

/** The files in a zip file. An Excel workbook is a zip file too, but is returned whole. */
export function listMembers(file: FoundFile, localPath: string): Promise<FoundFile[]> {
  if (!file.size) return Promise.resolve([]);
  return withZip(file.path, localPath, (_, entries) =>
    entries.has('_rels/.rels')
      ? [file]
      : [...entries].map(([name, { uncompressedSize: size, crc32 }]) => ({
          path: `${file.path}/${name}`,
          size,
          stamp: `${size}:${crc32}${STAMP_BREAK}${file.stamp}`,
          modified: file.modified,
        })),
  );
}

/** Unpacks members of the zip file `path`. `copies` maps each member's full path to the local path to write. */
export function extractMembers(
  path: string,
  localPath: string,
  copies: Map<string, string>,
  signal?: AbortSignal,
): Promise<void> {
  return withZip(path, localPath, async (zip, entries) => {
    for (const [member, copy] of copies) {
      const entry = entries.get(member.slice(path.length + 1));
      if (!entry) throw fileGone(member);
      if (entry.isEncrypted() || ![0, 8].includes(entry.compressionMethod)) {
        const finding = entry.isEncrypted() ? 'has a password' : `is packed by method ${entry.compressionMethod}`;
        throw new DataError(
          `${member} ${finding}, so it cannot be read. Unpack it, or zip it again with Deflate and no password.`,
        );
      }
      const stream = await promisify<Entry, Readable>(zip.openReadStream.bind(zip))(entry);
      let checksum = 0;
      const check = async function* (chunks: AsyncIterable<Buffer>) {
        for await (const chunk of chunks) {
          checksum = crc32(chunk, checksum);
          yield chunk;
        }
      };
      await pipeline(stream, check, createWriteStream(copy), { signal });
      if (checksum !== entry.crc32) throw new Error(`${entry.fileName} fails its checksum`);
    }
  });
}
