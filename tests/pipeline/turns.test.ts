import { afterAll, expect, test, vi } from 'vitest';
import { openDatabase } from '../../engine/control/migrate.js';
import { abandonRun, takeTurn } from '../../engine/control/runs.js';
import { Database } from '../../engine/postgres/database.js';
import { runStep } from '../../engine/steps/run/run-step.js';
import { workbench } from './project.js';
import { firstFiles, ORDERS, orders, shop } from './shop.js';

const bench = await workbench();
afterAll(bench.close);

const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 50 });
const STAGES = `select count(*) from pg_tables where tablename like 'stage\\_%'`;

/** Starts a second run, and holds it inside its publish with a lock on the fact. */
async function heldRun() {
  const project = await bench.project(shop(), firstFiles);
  await project.run();
  const before = { files: project.lakeFiles(), rows: await project.rows(ORDERS) };
  const lock = await bench.database.connect();
  await lock.query(`begin; lock table ${project.name}.fact_orders in share mode`);
  project.write('orders/2.csv', orders('4,c9,2024-05-01,40', 'x,,,'));
  const held = await project.start();
  await eventually(async () =>
    expect(
      await project.rows(`select count(*) from pg_locks where relation = '{s}.fact_orders'::regclass and not granted`),
    ).toEqual([[1]]),
  );
  const release = async () => lock.release(!(await lock.query('rollback')));
  return { project, held, before, release };
}

test('half a publish is invisible, and the next run waits its turn', async () => {
  const { project, held, before, release } = await heldRun();
  expect(
    await project.rows(
      `select (select count(*) from {s}.dim_customer) a, (select count(*) from starlift.rejects where pipeline = '{s}') b`,
    ),
  ).toEqual([[3, 0]]);
  expect(await project.rows(ORDERS)).toEqual(before.rows);

  const next = await project.start();
  const { run_id } = await held.query('progress');
  await eventually(async () =>
    expect(await next.query('progress')).toMatchObject({ status: 'WAITING', waiting_for: run_id }),
  );
  await release();
  expect((await held.result()).sources.orders.files).toBe(1);
  expect(await next.result()).toMatchObject({
    sources: { orders: { files: 0 } },
    tables: { fact_orders: { rows: 4 } },
  });
});

test('a cancelled run publishes nothing and leaves nothing', async () => {
  const { project, held, before, release } = await heldRun();
  await held.cancel();
  await expect(held.result()).rejects.toThrow();
  await release();
  expect((await held.describe()).status.name).toBe('CANCELLED');
  expect(await project.rows(`select status from starlift.control where pipeline = '{s}' order by run_id`)).toEqual([
    ['FINISHED'],
    ['CANCELLED'],
  ]);
  expect({ files: project.lakeFiles(), rows: await project.rows(ORDERS) }).toEqual(before);
  expect(await project.rows(STAGES)).toEqual([[0]]);
});

test('a terminated run cannot publish, does not block the next, and is swept by it', async () => {
  const { project, held, release } = await heldRun();
  const { run_id } = await held.query('progress');
  await held.terminate();
  await release();
  expect((await project.run()).sources.orders).toEqual({ files: 1, read: 2, loaded: 1, rejected: 1, skipped: 0 });
  expect(await project.rows(`select status from starlift.control where run_id = ${run_id}`)).toEqual([['FAILED']]);
  expect(project.lakeFiles().filter((path) => path.includes(`run${run_id}-`))).toEqual([]);
  expect(await project.rows(STAGES)).toEqual([[0]]);
});

test('only the latest attempt of a live run records a result, and only once', async () => {
  const { database } = bench;
  const project = await bench.project(shop());
  const { run_id } = await takeTurn(database, project.name, 'load', { workflowId: 'w', runId: project.name });
  const attempt = (number, batch, meanwhile = async () => {}) =>
    runStep({ database, attempt: number }, run_id, 'ingestBronze', batch, async ({ commit }) => {
      await meanwhile();
      return commit(() => `attempt ${number}`);
    });

  await expect(attempt(1, 0, () => attempt(2, 0))).rejects.toThrow('A later attempt has taken over');
  expect(await attempt(3, 0, () => expect.unreachable())).toBe('attempt 2');
  await expect(attempt(1, 1, () => abandonRun(database, run_id, 'FAILED', 'gone'))).rejects.toThrow('is over (gone)');
});

test.each([
  [undefined],
  ['shop'],
  [{}],
  [{ pipeline: 7 }],
  [{ pipeline: 'p', parms: {} }],
  [{ pipeline: 'p', params: { a: [] } }],
  [{ pipeline: 'nowhere' }],
])('the workflow input %j fails with a message', async (input) => {
  const handle = await bench.box.client.workflow.start('runPipeline', {
    taskQueue: 'starlift',
    workflowId: crypto.randomUUID(),
    args: [input],
  });
  await expect(handle.result()).rejects.toMatchObject({
    cause: {
      type: 'DefinitionError',
      message: expect.stringMatching(/^(Workflow input: |No pipeline "nowhere").*\n./),
    },
  });
});

test('control tables newer than the code are refused', async () => {
  const other = new Database(bench.box.databaseUrl);
  await other.query('insert into starlift.migrations values (999)');
  await expect(openDatabase(bench.box.databaseUrl)).rejects.toThrow(/version 999.*\nUpgrade Starlift/);
  await other.query('delete from starlift.migrations where version = 999');
  await other.close();
});
