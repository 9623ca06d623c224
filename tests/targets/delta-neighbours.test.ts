// Runs on Delta tables that another tool, `deltalake`, maintains and alters.
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { logFile } from '../../engine/delta/delta-actions.js';
import * as logs from '../../engine/delta/delta-log.js';
import * as publishing from '../../engine/lake/assert-can-follow.js';
import * as following from '../../engine/lake/follow-manifest.js';
import { TARGETS } from '../../engine/targets/targets.js';
import { csv, idsAndValues, valuesOf, workbench } from '../pipeline/project.js';
import { pythonSession } from '../support/python.js';

const bench = await workbench();
const python = await pythonSession('import deltalake');
afterAll(() => Promise.all([bench.close(), python.close()]));
afterEach(() => vi.restoreAllMocks());

const OPTIMIZE = 'table.optimize.compact()';
const VACUUM = 'table.vacuum(0, dry_run=False, enforce_retention_duration=False, full=True)';
const property = (name, value) => `table.alter.set_table_properties({'delta.${name}': '${value}'})`;
const CLEAN_UP = [
  property('logRetentionDuration', 'interval 0 seconds'),
  'table.create_checkpoint()',
  'table.cleanup_metadata()',
];

/** Runs each statement on each table, as it then is. */
async function alter(folders, ...statements) {
  for (const statement of statements)
    await python.run(`for table in map(deltalake.DeltaTable, args): ${statement}`, folders);
}

/** A pipeline after two loads. Its fact is both in Postgres and in an output, where `deltalake` spells the partitions its own way. */
async function loaded() {
  const sql = `select id, timestamp '2024-01-01' + to_hours(id // 10) as hour, v from s`;
  const facts = {
    f: { sql, grain: 'id' },
    g: { sql, grain: 'id', target: 'lake', output: 'out', partition_by: 'hour' },
  };
  const project = await bench.project(idsAndValues({ on_change: 'replace' }, { facts }));
  const load = (name, ...rows) => project.write(`in/${name}.csv`, csv(...rows)) && project.run();
  await load(1, '1,1', '11,1');
  await load(2, '2,1', '12,1');
  const [gold, silver, bronze] = [`${project.dir}/out/g`, `${project.lake}/silver/s`, `${project.lake}/bronze/s`];
  const rowsOf = (folder) =>
    python.run(
      `result = ['%d,%d' % row for row in sorted((row['id'], row['v']) for row in deltalake.DeltaTable(args).to_pyarrow_table().to_pylist())]`,
      folder,
    );
  const expectRows = async (...rows) => expect([await rowsOf(gold), await valuesOf(project)]).toEqual([rows, rows]);
  const goldFiles = () => readdirSync(gold, { recursive: true }).filter((path) => /^hour.*\.parquet$/.test(path));
  return { ...project, load, gold, silver, bronze, rowsOf, expectRows, goldFiles };
}

const PUT_BACK = expect.stringContaining('its own files were put back');

test('OPTIMIZE and VACUUM lose nothing, and an output keeps its optimized files', async () => {
  const { run, load, gold, silver, bronze, rowsOf, expectRows, goldFiles } = await loaded();
  await alter([gold, silver, bronze], OPTIMIZE, VACUUM);
  const optimized = goldFiles();
  expect(optimized).toEqual(Array(2).fill(expect.stringContaining('part-')));
  expect((await run()).warnings).toEqual([PUT_BACK, PUT_BACK]);
  expect(goldFiles()).toEqual(optimized);

  await alter([gold, silver, bronze], VACUUM, ...CLEAN_UP);
  const correction = await load(2, '2,2', '3,1', '12,1');
  expect(correction.warnings).toEqual([]);
  await expectRows('1,1', '2,2', '3,1', '11,1', '12,1');
  expect(goldFiles().filter((path) => optimized.includes(path))).toHaveLength(1);

  // The entries that showed this OPTIMIZE to be one are cleaned up before a run sees them.
  await load(3, '13,1');
  await alter([gold, silver, bronze], OPTIMIZE, VACUUM, ...CLEAN_UP);
  const { warnings } = await run({ undo: correction.run_id });
  expect(warnings).toEqual([PUT_BACK, PUT_BACK, expect.stringContaining('written afresh')]);
  await expectRows('1,1', '2,1', '11,1', '12,1', '13,1');
  expect(await rowsOf(silver)).toEqual(['1,1', '2,1', '11,1', '12,1', '13,1']);
});

test("another tool's rows do not last, and silver that it has rewritten is not trusted", async () => {
  const { run, gold, silver, expectRows } = await loaded();
  await alter([gold], `deltalake.write_deltalake(table, table.to_pyarrow_table(), mode='append')`);
  await alter([silver], `table.update({'v': '9'}, predicate='id = 1')`, VACUUM);
  expect((await run()).warnings).toEqual([
    expect.stringMatching(/silver.* was deleted outside Starlift.*starlift repair/),
    expect.stringContaining('written afresh'),
  ]);
  await expectRows('1,1', '2,1', '11,1', '12,1');
  await run({ replay: true });
  expect((await run()).warnings).toEqual([]);
});

test('what a table does not allow is refused before anything is published, and the remedies work', async () => {
  const { run, load, gold, silver, expectRows, rowsOf } = await loaded();
  await alter([gold], property('appendOnly', 'true'), OPTIMIZE);
  await load(3, '3,1');
  await expect(load(4, '3,2')).rejects.toThrow(`${gold} is a Delta table that is append-only (delta.appendOnly)`);
  await expectRows('1,1', '2,1', '3,1', '11,1', '12,1');
  await alter([gold], property('appendOnly', 'false'));

  await alter([silver], `table.alter.add_constraint({'small': 'v < 2'})`);
  const stage = vi.spyOn(TARGETS.lake, 'stage');
  await expect(run()).rejects.toThrow(`${silver} is a Delta table that has the constraint small`);
  expect(stage).not.toHaveBeenCalled();
  rmSync(`${silver}/_delta_log`, { recursive: true });
  await run();
  await expectRows('1,1', '2,1', '3,2', '11,1', '12,1');
  expect(await rowsOf(silver)).toHaveLength(6);
});

test('a tool that acts in the middle of a run stops it before the commit, or else the next run completes it', async () => {
  const { run, load, gold, silver, expectRows } = await loaded();
  const before = (step, act) => {
    const [owner, method] = step === 'publish' ? [publishing, 'assertCanFollow'] : [following, 'followManifest'];
    const real = owner[method];
    vi.spyOn(owner, method).mockImplementationOnce((...args) => act().then(() => real(...args)));
  };
  const feature = logFile(gold, 2, 'json');
  const protocol = { minReaderVersion: 1, minWriterVersion: 7, writerFeatures: ['rowTracking'] };
  before('publish', async () => writeFileSync(feature, JSON.stringify({ protocol })));
  await expect(load(3, '3,1')).rejects.toThrow('has the feature rowTracking');
  rmSync(feature);

  before('publish', () => alter([silver], VACUUM));
  await expect(run()).rejects.toThrow(/silver.* is gone, as after a VACUUM/);
  await expectRows('1,1', '2,1', '11,1', '12,1');

  before('follow', () => alter([gold], OPTIMIZE, VACUUM));
  expect(await run().catch((error) => ({ error: error.message }))).toMatchObject({
    error: expect.stringContaining('belongs to the table but is gone'),
  });
  expect((await run()).warnings).toEqual([expect.stringContaining('written afresh')]);
  await expectRows('1,1', '2,1', '3,1', '11,1', '12,1');
});

test("a run reads a changed gold table's log twice: to plan, and to publish", async () => {
  const { load, gold } = await loaded();
  const readLog = vi.spyOn(logs, 'readLog');
  await load(3, '3,1');
  expect(readLog.mock.calls.filter(([, folder]) => folder === gold)).toHaveLength(2);
});
