import { writeFileSync } from 'node:fs';
import { expect, vi } from 'vitest';
import { asStored, readParts } from '../../engine/duckdb/parquet-columns.js';
import { withSession } from '../../engine/duckdb/session.js';
import { DataError } from '../../engine/errors.js';
import { pipelineSchema } from '../../engine/plan/resolve-pipeline.js';
import { writeBronze } from '../../engine/readers/write-bronze.js';
import { cleanBronze } from '../../engine/rules/clean-bronze.js';
import { silverColumns } from '../../engine/rules/silver-columns.js';
import { scanParquet } from '../../engine/sql/quote.js';

export function sourceOf(columns, settings = {}) {
  const source = pipelineSchema.parse({ name: 'p', sources: { s: { path: '.', columns, ...settings } } }).sources.s;
  return { ...source, name: 's', columns: Object.entries(source.columns).map(([name, rule]) => ({ ...rule, name })) };
}

/** Reads the files (name to content) into bronze and cleans them as one batch. */
export function cleanFiles(files, columns, { setup = '', ...settings } = {}) {
  const source = sourceOf(columns, settings);
  return withSession(async (session) => {
    const inputs = Object.entries(files).map(([path, content]: [string, string | Buffer], index) => {
      const localPath = session.scratchFile('input');
      writeFileSync(localPath, content);
      return { id: index + 1, path, localPath, size: Buffer.byteLength(content) };
    });
    const [bronze, silver, rejects] = [1, 2, 3].map(() => session.scratchFile('parquet'));
    const read = await writeBronze(session, source, inputs, bronze);
    if (setup) await session.run(setup);
    const result = await cleanBronze(session, source, { parts: [bronze] }, { silver, rejects });
    return {
      ...result,
      readerWarnings: read.warnings,
      skipped: [...read.skipped.values()].reduce((sum, count) => sum + count, 0),
      rows: await session.all<Record<string, unknown>>(
        `select * exclude (_row, _file, _line) from (${readParts([silver], asStored(await silverColumns(session, source)))}) order by _row`,
      ),
      rejects: await session.all<Record<string, string>>(
        `select * exclude (_row) from ${scanParquet([rejects])} order by _row`,
      ),
      storedLines: (
        await session.all<{ line: number }>(`select _line::integer as line from ${scanParquet([silver])}`)
      ).map(({ line }) => line),
      types: await session.describe(`from ${scanParquet([silver])}`),
    };
  });
}

export type Cleaned = Awaited<ReturnType<typeof cleanFiles>>;

export const jsonLines = (...records) =>
  records.map((record) => (typeof record === 'string' ? record : JSON.stringify(record))).join('\n');

export const REJECTED = Symbol('rejected');

/** What becomes of each value of one CSV column. */
export async function readValues(rule, values, settings = {}) {
  const delimiter = settings['delimiter'] ?? ',';
  const lines = values.map((value, n) => `${n}${delimiter}"${value.replaceAll('"', '""')}"`);
  const { rows } = await cleanFiles(
    { 'a.csv': [`n${delimiter}v`, ...lines].join('\n') },
    { n: 'integer', v: rule },
    settings,
  );
  const loaded = new Map(rows.map((row) => [row.n, row.v]));
  return values.map((_, n) => (loaded.has(n) ? loaded.get(n) : REJECTED));
}

/**
 * Cleans as usual, and again without the quick paths named. Both must give the same rows, rejects and warnings, or
 * refuse the batch in the same words. Any error that is not a DataError is a bug, and fails the test.
 */
export async function expectAgreement(files, columns, settings?, without = 'shredder,plain-casts') {
  const outcome = () =>
    cleanFiles(files, columns, settings).then(
      (result) => ({
        ...result,
        storedLines: result.storedLines.sort(),
        warnings: result.warnings.sort(),
        ruleCounts: result.ruleCounts.map((count) => JSON.stringify(count)).sort(),
      }),
      (error) => {
        if (!(error instanceof DataError)) throw error;
        return { refusal: error.message };
      },
    );
  const quick = await outcome();
  const before = process.env.STARLIFT_WITHOUT;
  vi.stubEnv('STARLIFT_WITHOUT', without);
  expect(quick).toEqual(await outcome().finally(() => vi.stubEnv('STARLIFT_WITHOUT', before)));
  return quick;
}
