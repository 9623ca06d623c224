// Drafts a star from a live Pagila, and runs it while a writer changes the database.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { parseDocument, type YAMLMap } from 'yaml';
import { IN_PROGRESS } from '../../engine/control/runs.js';
import { seededRandom } from '../chaos/random.js';
import { sandbox } from '../support/sandbox.js';
import { PROPERTY_SEED } from '../support/slow.js';
import { until } from '../support/until.js';
import { loadPagila, type Dialect, type Execute } from './pagila-database.js';
import { expectStarToEqualSource } from './pagila-star.js';
import { pagilaWriter } from './pagila-writer.js';

export type Mode = 'whole' | 'cursor' | 'replication';

export interface Source {
  dialect: Dialect;
  url: string;
  execute: Execute;
}

const TABLES = [
  ...['bridge_film_actor', 'bridge_film_category', 'dim_actor', 'dim_category', 'dim_customer', 'dim_date', 'dim_film'],
  ...['dim_inventory', 'dim_staff', 'dim_store', 'fact_payment', 'fact_rental'],
];

/** Each round makes every kind of change, and then a quiet run. If `isDisturbed`, it starts with a `disturbedRun`. */
export async function provePagila({ dialect, url, execute }: Source, mode: Mode, { rounds = 1, isDisturbed = false }) {
  await loadPagila(execute, dialect, mode === 'cursor');
  const random = seededRandom(PROPERTY_SEED);
  const writer = pagilaWriter(execute, seededRandom(PROPERTY_SEED + 1));
  const box = await sandbox();
  box.env.PAGILA_URL = url;
  let worker = box.spawn('worker');
  async function json(...args: string[]) {
    const outcome = await box.cli(...args, '--json');
    expect(outcome.code, outcome.stdout + outcome.stderr).toBe(0);
    return outcome.json;
  }

  await json('init', url, '--out', 'pagila');
  const draft = parseDocument(readFileSync(join(box.dir, 'pagila', 'pipeline.yaml'), 'utf8'));
  const sources = (draft.get('sources') as YAMLMap<unknown, YAMLMap>).items.map(({ value }) => value);
  const cursors = sources.filter((source) => source.has('cursor'));
  expect([sources.length, cursors.length]).toEqual([15, mode === 'cursor' ? 14 : 0]);
  if (mode === 'replication') {
    for (const source of sources) source.set('replication', true);
    box.write('pagila/pipeline.yaml', String(draft));
  }
  expect(Object.keys((await json('run', 'pagila')).tables).sort()).toEqual(TABLES);
  await expectStarToEqualSource(box, execute, dialect);
  expect(
    await box.sql(
      `select from information_schema.columns where table_schema = 'pagila' and column_name in ('password', 'picture')`,
    ),
  ).toEqual([]);

  // Under a cursor, keys go in only some rounds, whose quiet run is made to reconcile. The others rest on the cursor alone.
  if (mode === 'cursor') {
    draft.set('params', { reconcile: '24h' });
    for (const source of cursors) source.set('reconcile_every', '${reconcile}');
    box.write('pagila/pipeline.yaml', String(draft));
  }

  let killed = 0;
  async function killWorker(isOver: () => boolean) {
    const running = `select from starlift.control where ${IN_PROGRESS}`;
    await until(async () => isOver() || (await box.sql(running)).length > 0);
    await sleep(random.below(2500));
    if (isOver()) return;
    worker.process.kill('SIGKILL');
    worker = box.spawn('worker');
    killed++;
  }

  /** A run during which the writer writes, and the worker is killed. */
  async function disturbedRun(mayRemove: boolean) {
    let isOver = false;
    const write = async () => {
      while (!isOver) await writer.writeOne(mayRemove).then(() => sleep(50));
    };
    await Promise.all([json('run', 'pagila').finally(() => (isOver = true)), write(), killWorker(() => isOver)]);
    // All tables come from one snapshot, so even now no payment lacks its rental, and no rental its customer.
    const orphans = `select payment_id from pagila.fact_payment p join pagila.dim_customer c using (customer_key)
      where inventory_key = 0 or c.first_name is null`;
    if (mode !== 'cursor' || !mayRemove) expect(await box.sql(orphans)).toEqual([]);
  }

  for (let round = 1; round <= rounds; round++) {
    const mayRemove = mode !== 'cursor' || round % 3 === 0;
    if (isDisturbed) await disturbedRun(mayRemove);
    await writer.writeEach(mayRemove);
    await json('run', 'pagila', ...(mode === 'cursor' && mayRemove ? ['--set', 'reconcile=0s'] : []));
    await expectStarToEqualSource(box, execute, dialect);
  }
  expect(killed > 0).toBe(isDisturbed);
  expect((await box.sql('select from pagila.dim_customer where not is_current')).length).toBeGreaterThan(0);
  expect(await json('verify', 'pagila')).toMatchObject({ passed: true });
}
