import { copyFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readParts } from '../../engine/duckdb/parquet-columns.js';
import { withSession } from '../../engine/duckdb/session.js';
import { writeBronze } from '../../engine/readers/write-bronze.js';
import { cleanBronze } from '../../engine/rules/clean-bronze.js';
import { rewriteSilver } from '../../engine/rules/rewrite-silver.js';
import { silverColumns } from '../../engine/rules/silver-columns.js';
import { literal } from '../../engine/sql/quote.js';
import { cleanFiles, jsonLines, sourceOf } from '../rules/clean-files.js';
import { ageSilver, declared, EVERY_TYPE, PLAIN, record } from './every-type.js';

/** A silver part with a full row and one of nulls. */
async function writeSilver(session, types) {
  const source = sourceOf(declared(types));
  const [localPath, bronze, silver, rejects] = [1, 2, 3, 4].map(() => session.scratchFile('parquet'));
  const content = jsonLines(record(types, 1), { id: 2 });
  writeFileSync(localPath, content);
  await writeBronze(session, source, [{ id: 1, path: 'a.json', localPath, size: Buffer.byteLength(content) }], bronze);
  const { files } = await cleanBronze(session, source, { parts: [bronze] }, { silver, rejects });
  expect(files).toMatchObject([{ loaded: 2 }]);
  return { silver, columns: await silverColumns(session, source) };
}

async function expectDeltaTypes(session, file) {
  const leaves = await session.all(
    `select concat_ws(' ', converted_type, logical_type) as type from parquet_schema(${literal(file)})`,
  );
  const types = leaves.map(({ type }) => type);
  expect(types.filter((type) => /^(TIME_|UINT|JSON|INTERVAL)|UUID|NANOS=Nano|isAdjustedToUTC=0/.test(type))).toEqual(
    [],
  );
  expect(types).toContainEqual(expect.stringContaining('isAdjustedToUTC=1'));
}

test.each([
  ['the quick path', PLAIN],
  ['the SQL rules', EVERY_TYPE],
])('silver from %s has only Parquet types of Delta, and gives the same rows as that of earlier releases', (_, types) =>
  withSession(async (session) => {
    const { silver, columns } = await writeSilver(session, types);
    await expectDeltaTypes(session, silver);

    const [old, rewritten] = [session.scratchFile('parquet'), session.scratchFile('parquet')];
    copyFileSync(silver, old);
    await ageSilver(old, declared(types));
    await expect(expectDeltaTypes(session, old)).rejects.toThrow();
    const rewrite = { parts: [old], before: columns, columns, leaving: [], paths: new Map() };
    await rewriteSilver(session, undefined, 's', rewrite, rewritten);
    await expectDeltaTypes(session, rewritten);

    const rowsOf = (...parts) => session.all(readParts(parts, columns));
    const rows = await rowsOf(old);
    expect(rows[0]).toMatchObject({ seen: types.seen[1] });
    expect(await rowsOf(old, silver, rewritten)).toEqual([...rows, ...rows, ...rows]);
    expect(await rowsOf(silver, old)).toEqual([...rows, ...rows]);
  }),
);

test('a check sees a timestamp without a zone, on the quick path too', async () => {
  const columns = { seen: { type: 'timestamp', check: `seen::varchar not like '%05'` } };
  const { rows } = await cleanFiles({ 'a.csv': 'seen\n2024-01-02 03:04:05\n2024-01-02 03:04:06' }, columns);
  expect(rows).toEqual([{ seen: '2024-01-02 03:04:06' }]);
});
