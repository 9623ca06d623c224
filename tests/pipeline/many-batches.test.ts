import { expect, test, vi } from 'vitest';
import { packBatches, type UnitGroup } from '../../engine/plan/pack-batches.js';
import * as reading from '../../engine/steps/ingest/read-files.js';
import { PROGRESS_QUERY } from '../../workflows/contract.js';
import { stepsOf } from '../worker/history.js';
import { csv, ownWorkbench, valuesOf } from './project.js';

const MIB = 2 ** 20;

function group(source: string, parts: number, bytes: number, kind: UnitGroup['kind'] = 'reclean'): UnitGroup {
  const units = Array.from({ length: parts }, (_, index) => ({
    part: `${source}/${kind}/${index}`,
    bytes,
    count: 1,
    files: [],
  }));
  return { source, kind, units };
}

test('large sources share one bound on batches, and every part is in one batch of its own source', () => {
  const groups = [...Array(15).keys()].flatMap((index) => [
    group(`s${index}`, 1000, 40 * MIB),
    group(`s${index}`, 11, 1100 * MIB, 'rewrite'),
  ]);
  const batches = packBatches(groups).map(({ batch }) => batch);
  expect(batches.length).toBeLessThanOrEqual(groups.length + 300);
  expect(batches.flatMap(({ parts }) => parts)).toEqual(groups.flatMap(({ units }) => units.map(({ part }) => part)));
  expect(batches.every(({ source, kind, parts }) => parts.every((part) => part.startsWith(`${source}/${kind}/`)))).toBe(
    true,
  );
});

test('many small sources do not make one batch of a large one', () => {
  const small = [...Array(1000).keys()].map((index) => group(`s${index}`, 1, 100));
  expect(packBatches([...small, group('large', 200, 40 * MIB)])).toHaveLength(1200);
});

test('a run with more sources than one history should hold goes through child workflows', async () => {
  const { box, project } = await ownWorkbench();
  vi.stubEnv('STARLIFT_BATCH_FILES', '1');
  vi.stubEnv('STARLIFT_SPARE_BATCHES', '1');
  const names = ['a', 'b', 'c'];
  const pipeline = await project(
    {
      sources: Object.fromEntries(
        names.map((name) => [name, { path: name, columns: { id: 'integer', v: 'integer' } }]),
      ),
      facts: { f: { sql: names.map((name) => `select id, v from ${name}`).join(' union all ') } },
    },
    Object.fromEntries([0, 1, 2, 3, 4, 5].map((id) => [`${names[id % 3]}/${id}.csv`, csv(`${id},0`)])),
  );
  // A step in a child workflow shows that its run is alive, as any other does.
  const { readNewFiles } = reading;
  const lastSign = async () => (await pipeline.rows('select alive_at from starlift.pipelines'))[0][0];
  let hasShownLife = false;
  vi.spyOn(reading, 'readNewFiles').mockImplementationOnce(async (...args) => {
    const before = await lastSign();
    await vi.waitFor(async () => expect(await lastSign()).not.toEqual(before), 60_000);
    hasShownLife = true;
    return readNewFiles(...args);
  });
  const handle = await pipeline.start();
  await handle.result();
  expect(hasShownLife).toBe(true);
  expect(await valuesOf(pipeline)).toEqual(['0,0', '1,0', '2,0', '3,0', '4,0', '5,0']);
  expect(await handle.query(PROGRESS_QUERY)).toMatchObject({
    batches: { total: 3, bronze: 3, silver: 3 },
    read: 6,
    loaded: 6,
  });
  const stepsIn = async (suffix) => (await stepsOf(box.client, handle.workflowId + suffix)).map(({ name }) => name);
  expect(await stepsIn('')).not.toContain('cleanSilver');
  expect(await stepsIn('-cleanSilver-1')).toEqual(['cleanSilver', 'cleanSilver']);

  // A step's failure reaches the user in its own words.
  for (const name of names) pipeline.write(`${name}/broken.parquet`, 'not Parquet');
  await expect(pipeline.run()).rejects.toMatchObject({
    type: 'DataError',
    message: expect.stringContaining('broken.parquet'),
  });
});
