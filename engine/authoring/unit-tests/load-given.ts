import { writeFile } from 'node:fs/promises';
import { stringify } from 'lossless-json';
import { FILE, type Definition, type Source } from '../../definition/pipeline.js';
import { readParts } from '../../duckdb/parquet-columns.js';
import type { Session } from '../../duckdb/session.js';
import { messageOf } from '../../errors.js';
import { createLookupTable } from '../../model/lookup-table.js';
import { formatNameOf, FORMATS } from '../../readers/formats.js';
import { writeBronze, type ReadSettings } from '../../readers/write-bronze.js';
import { cleanBronze } from '../../rules/clean-bronze.js';
import { silverColumns } from '../../rules/silver-columns.js';
import { ident, literal, scanParquet } from '../../sql/quote.js';
import { startsPath } from './check-test-names.js';
import type { Row, UnitTest } from './read-unit-tests.js';

export interface TestReject {
  source: string;
  line: string;
  column: string | null;
  reason: string;
}

/** Each source gets a range of this many file ids, which is more than any test needs. */
const FILE_IDS = 10_000;

/**
 * Puts a test's records through the readers and the rules, and leaves their silver under the source's name. Returns the
 * rejects, and a query for them.
 */
export async function loadSource(session: Session, test: UnitTest, source: Source, id: number) {
  const given = test.given[source.name] ?? [];
  const contents = typeof given === 'string' ? [[source.name, given] as const] : jsonFiles(source, given);
  const settings: ReadSettings = typeof given === 'string' ? textSettings(test, source) : { format: 'json' };
  const files = [];
  for (const [index, [path, content]] of contents.entries()) {
    const localPath = session.scratchFile('txt');
    await writeFile(localPath, content);
    files.push({ id: id * FILE_IDS + index, path, localPath, size: Buffer.byteLength(content) });
  }

  const bronze = session.scratchFile('parquet');
  const out = { silver: session.scratchFile('parquet'), rejects: session.scratchFile('parquet') };
  await writeBronze(session, settings, files, bronze);
  await cleanBronze(session, source, { parts: [bronze] }, out);
  await session.run(
    `create temp view ${ident(source.name)} as ${readParts([out.silver], await silverColumns(session, source))}`,
  );
  const query = `from ${scanParquet([out.rejects])}`;
  const rejects = await session.all<TestReject>(
    `select ${literal(source.name)} as source, line, "column", reason ${query} order by line`,
  );
  return { rejects, query };
}

/**
 * A test's rows as files of JSON lines, by the path that each has as `_file`. A row keeps its line, since the rows of
 * other files leave blank ones. A required field that a row leaves out is written as null, which rejects the row. If no
 * row had the key at all, the whole run would stop instead.
 */
function jsonFiles(source: Source, rows: Row[]): (readonly [string, string])[] {
  const required = source.columns.filter((column) => column.required).map((column) => column.from ?? column.name);
  const lines = rows.map(({ [FILE]: file, ...row }) => {
    const absent = required.filter(
      (path) => path !== FILE && !Object.keys(row).some((field) => startsPath(field, path)),
    );
    const record = { ...row, ...Object.fromEntries(absent.map((path) => [path, null])) };
    const text = stringify(source.envelope === 'debezium' ? { op: 'c', after: record } : record)!;
    return { path: typeof file === 'string' ? file : source.name, text };
  });
  const paths = new Set(lines.length ? lines.map(({ path }) => path) : [source.name]);
  return [...paths].map((path) => [path, lines.map((line) => `${line.path === path ? line.text : ''}\n`).join('')]);
}

function textSettings(test: UnitTest, source: Source): ReadSettings {
  const format = formatNameOf(source.path, source) ?? (source.record ? 'xml' : undefined);
  if (format && !FORMATS[format]!.binary) return { ...source, format, encoding: 'utf-8' };
  throw test.mistake(
    ['given', source.name],
    `${source.name} is not known to be CSV, JSON or XML, so text cannot stand for its file.`,
    "Give a list of rows, or set the source's format.",
  );
}

/** The pipeline's lookups, with the test's rows in place of theirs where it has some. */
export async function loadLookups(session: Session, test: UnitTest, lookups: Definition['lookups']): Promise<void> {
  for (const [name, lookup] of Object.entries(lookups)) {
    const rows = test.lookups[name]?.map((row) => lookup.columns.map((column) => row[column.name] || null));
    await createLookupTable(session, name, { ...lookup, rows: rows ?? lookup.rows }).catch((error: unknown) => {
      if (!rows) throw error;
      const types = lookup.columns.map((column) => `${column.name} ${column.type}`).join(', ');
      throw test.mistake(['lookups', name], `${messageOf(error).split('\n')[0]}.`, `The lookup has ${types}.`);
    });
  }
}
