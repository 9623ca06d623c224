// What every target must do. A target that is registered in engine/targets/targets.ts is tested here.
import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, describe, expect, test, vi } from 'vitest';
import { withSession } from '../../engine/duckdb/session.js';
import { pathLiteral } from '../../engine/sql/quote.js';
import * as following from '../../engine/lake/follow-manifest.js';
import * as sweeping from '../../engine/lake/sweep-lake.js';
import * as publishing from '../../engine/lake/assert-can-follow.js';
import { upgradeResult } from '../../engine/older/step-results.js';
import { isAbsolutePath } from '../../engine/storage/paths.js';
import { ALL_TARGETS, lakeChangesOf } from '../../engine/targets/targets.js';
import { jsonLines, workbench } from '../pipeline/project.js';
import { readDeltaTables } from '../support/python.js';
import { slowCases } from '../support/slow.js';

const bench = await workbench();
afterAll(bench.close);
afterEach(() => vi.restoreAllMocks());

/** How a user reads a table, with none of the target's code. DuckDB reads any other target's file by its extension. */
const READERS = {
  postgres: (location) => bench.database.query(`table ${location}`),
  lake: async (location) => (await readDeltaTables([location]))[0].rows,
};
const readFile = (location) => withSession((session) => session.all(`from ${pathLiteral(location)}`));

const remove = (path) => rmSync(path, { recursive: true });
/** What a user may do to a table by mistake. Any other target's file is removed, and then emptied. */
const DAMAGE = {
  postgres: [(location) => bench.database.query(`truncate ${location}`)],
  lake: [
    remove,
    (folder) => remove(join(folder, '_delta_log')),
    (folder) =>
      remove(
        join(
          folder,
          readdirSync(folder).find((name) => name.endsWith('.parquet')),
        ),
      ),
  ],
};

const AWKWARD = 'a, "b"\n\\N é🙂\'; --';
const items = (...rows) => jsonLines(...rows.map(([id, note]) => ({ id, note })));
const lines = (rows) => rows.map((row) => JSON.stringify(row.map((value) => value && String(value)))).sort();

describe.each(ALL_TARGETS)('the target %s', (name, target) => {
  const document = (fact = {}, more = {}) => ({
    sources: { items: { path: 'in', on_change: 'replace', columns: { id: 'integer', note: 'text' } } },
    facts: { stock: { sql: 'select id, note from items', target: name, ...fact } },
    ...more,
  });
  const open = async (fact?, more?) => {
    const project = await bench.project(document(fact, more), { 'in/1.json': items([1, AWKWARD], [2, null]) });
    const { location } = (await project.run()).tables.stock;
    const expectRows = async (rows, at = location) =>
      expect(lines((await (READERS[name] ?? readFile)(at)).map(Object.values))).toEqual(lines(rows));
    return { ...project, location, expectRows };
  };
  const FIRST = [
    [1, AWKWARD],
    [2, null],
  ];

  test.each([...slowCases([{}]), [{ grain: 'id', output: 'out' }]])(
    'follows deliveries, a correction and undos, with %j',
    async (fact) => {
      const { run, write, expectRows, lakeFiles } = await open(fact);
      await expectRows(FIRST);

      write('in/2.json', items([3, 'new'], [4, 'new']));
      await run();
      await expectRows([...FIRST, [3, 'new'], [4, 'new']]);

      write('in/2.json', items([3, 'corrected']));
      const correction = await run();
      await expectRows([...FIRST, [3, 'corrected']]);

      await run({ undo: correction.run_id });
      await expectRows([...FIRST, [3, 'new'], [4, 'new']]);
      expect(lakeFiles().filter((file) => file.includes('/_work/'))).toEqual([]);
    },
  );

  test('can lose all its rows, and take new ones', async () => {
    const { run, write, expectRows } = await open();
    write('in/1.json', '');
    expect((await run()).tables.stock.rows).toBe(0);
    await expectRows([]);
    write('in/2.json', items([5, 'again']));
    await run();
    await expectRows([[5, 'again']]);
  });

  test('notices that its table is gone, and writes it again without new files', async () => {
    const { run, expectRows, location } = await open({ output: 'out' });
    for (const damage of DAMAGE[name] ?? [remove, (path) => writeFileSync(path, '')]) {
      expect((await run()).warnings).toEqual([]);
      await damage(location);
      expect((await run()).warnings).toEqual([expect.stringContaining(`${location} was changed or removed`)]);
      await expectRows(FIRST);
    }
  });

  test('takes a new column, and a new name', async () => {
    const { run, redeploy, expectRows, location } = await open();
    const wider = { sql: 'select id, note, id * 2 as twice from items' };
    const rows = FIRST.map((row) => [...row, row[0] * 2]);
    await redeploy(document(wider));
    await run();
    await expectRows(rows);

    await redeploy(document({ ...wider, table: 'other' }));
    const { tables, warnings } = await run();
    await expectRows(rows, tables.stock.location);
    await expectRows(rows);
    expect(warnings).toEqual([`${location} is no longer loaded, and stays as it is.`]);
  });

  test('shows nothing of a run that fails after staging, and keeps nothing of it', async () => {
    const { run, write, expectRows, lakeFiles, rows } = await open({}, { checks: { few: 'from stock where id > 2' } });
    const before = lakeFiles();
    const stage = vi.spyOn(target, 'stage');
    write('in/2.json', items([3, 'too many']));
    await expect(run()).rejects.toThrow(/the check few/);
    expect(stage).toHaveBeenCalled();
    await expectRows(FIRST);
    expect(lakeFiles()).toEqual(before);
    expect(await rows(`select tablename from pg_tables where tablename like 'stage\\_%'`)).toEqual([]);
  });

  test('adds no row twice when staging, publishing and following are each repeated', async () => {
    const { run, write, expectRows, dir } = await open({ output: 'out' });
    const publish = target.keeps === 'rows' ? [target, 'publish'] : [publishing, 'assertCanFollow'];
    for (const [owner, method] of [
      [target, 'stage'],
      publish,
      [following, 'followManifest'],
      [sweeping, 'sweepLake'],
    ]) {
      const original = owner[method];
      vi.spyOn(owner, method).mockImplementationOnce(async (...args) => {
        await original(...args);
        throw new Error(`The worker is lost after ${method}.`);
      });
    }
    write('in/2.json', items([3, 'once']));
    await run();
    expect(publish[0][publish[1]]).toHaveBeenCalledTimes(2);
    await expectRows([...FIRST, [3, 'once']]);
    const outputs = existsSync(join(dir, 'out')) ? readdirSync(join(dir, 'out'), { recursive: true }) : [];
    expect(outputs.filter((file) => /\.(tmp|staged)$/.test(file))).toEqual([]);
  });

  test('stays in its place, and out of the sources', async () => {
    const { run, location, redeploy, dir } = await open({ output: 'in/out' });
    expect((await run()).sources.items.files).toBe(0);
    const climbing = redeploy(document({ output: 'in/out', table: '../climber' }));
    if (isAbsolutePath(location)) await expect(climbing).rejects.toThrow(/cannot name a folder/);
    else await climbing.then(() => run());
    expect(readdirSync(join(dir, 'in')).filter((file) => file.includes('climber'))).toEqual([]);
  });
});

test('what release 0.1 staged for a run in progress is still published', () => {
  const staged = { postgres: [{ name: 'a' }], lake: [{ format: 'delta' }, { format: 'csv' }], warnings: [] };
  const { changes } = upgradeResult('loadFact', staged);
  expect([changes.postgres, lakeChangesOf(changes)]).toEqual([staged.postgres, staged.lake]);
});
