import { cpSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { hashValue } from '../../engine/inspect/erasure.js';
import { findAlteredLayers } from '../../engine/lake/mend-layers.js';
import { pinDefinition } from '../../engine/plan/pin-definition.js';
import { planAdoption } from '../../engine/plan/plan-adoption.js';
import { planRun } from '../../engine/plan/plan-run.js';
import { storeOf } from '../../engine/storage/stores.js';
import { copyDatabase } from '../support/database-copy.js';
import { csv, idsAndValues, ownWorkbench } from './project.js';

const WRITES = ['put', 'putIfAbsent', 'replace', 'move', 'remove', 'checkWritable', 'pruneFolders', 'pruneTree'];

test('every kind of run is planned in a read-only transaction, over a lake that refuses writes', async () => {
  const { box, database, project: create } = await ownWorkbench();
  const sql = 'select id, v from s';
  const tables = {
    dimensions: { d: { sql, key: 'k', natural_key: 'id' } },
    facts: { f: { sql }, gold: { sql, target: 'lake', output: 'out' }, sheet: { sql, target: 'csv' } },
  };
  const project = await create(idsAndValues({}, tables), { 'in/1.csv': csv('1,10') });
  const store = await storeOf(box.lake);
  const contents = () => project.lakeFiles().map((path) => [path, readFileSync(path, 'base64')]);

  async function plan(input) {
    const [request, before] = [{ pipeline: project.name, ...input }, contents()];
    const refusals = WRITES.map((method) => vi.spyOn(store, method).mockRejectedValue(new Error('Read only.')));
    try {
      const look = async (tx) => {
        expect(await tx.query('show transaction_read_only')).toEqual([{ transaction_read_only: 'on' }]);
        const context = { database: tx, lake: box.lake, signal: new AbortController().signal };
        const adoption = await planAdoption(context, request);
        if (adoption) return { adoption };
        const pinned = await pinDefinition(tx, request);
        const layers = await findAlteredLayers(context, pinned.pipeline);
        const { plan, files, lostStates } = await planRun(context, request, pinned, new Date());
        return { ...plan, layers, lostStates, actions: files.map(({ action }) => action).sort() };
      };
      return await database.transaction(look, { snapshot: true });
    } finally {
      for (const refusal of refusals) {
        expect(refusal).not.toHaveBeenCalled();
        refusal.mockRestore();
      }
      expect(contents()).toEqual(before);
    }
  }

  expect(await plan({})).toMatchObject({ actions: ['load'] });
  const { run_id } = await project.run();
  const putDatabaseBack = await copyDatabase(box);
  const all = ['d', 'f', 'gold', 'sheet'];
  expect(await plan({})).toMatchObject({ actions: [], work: undefined });
  expect(await plan({ restore: true })).toMatchObject({ guards: { checks: false } });
  expect(await plan({ undo: run_id })).toMatchObject({ actions: ['drop'], undo: { run: run_id, isUndone: true } });
  expect(await plan({ replay: true })).toMatchObject({ actions: ['reclean'], work: { whole: all } });
  expect(await plan({ move: { from: 'in', to: 'elsewhere' } })).toMatchObject({ actions: ['move'] });
  const erase = await hashValue(database, { pipeline: project.name }, { source: 's', column: 'id', value: '1' });
  expect(await plan({ erase })).toMatchObject({ work: { erasing: { totals: { records: 1 } } } });

  renameSync(join(project.dir, 'in'), join(project.dir, 'renamed'));
  await project.redeploy(idsAndValues({ path: 'renamed/*.csv' }, tables));
  expect(await plan({})).toMatchObject({ actions: ['move'] });

  cpSync(project.lake, `${project.lake}-whole`, { recursive: true });
  for (const folder of ['_state/d', 'silver/s']) rmSync(join(project.lake, folder), { recursive: true });
  expect(await plan({ repair: true })).toMatchObject({
    actions: ['reclean'],
    layers: [{ folder: 'silver/s' }],
    lostStates: ['d'],
    work: { whole: all },
  });

  cpSync(`${project.lake}-whole`, project.lake, { recursive: true });
  await project.run();
  await putDatabaseBack();
  expect(await plan({ repair: true })).toEqual({ adoption: expect.anything() });
});
