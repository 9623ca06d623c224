import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { hasRealData, realData } from '../examples/running.js';
import { abfssRoot } from '../support/azure.js';
import { STARLIFT, startNode } from '../support/command.js';
import { readDelta } from '../support/python.js';
import { sandbox } from '../support/sandbox.js';
import { IS_SLOW_RUN } from '../support/slow.js';
import { usePlaces } from './places.js';

const places = usePlaces(['az']);
const { fresh, read, tree, write } = places;
const respelt = (path: string) => path.replace('az://test', abfssRoot('test'));

/** A sandbox whose lake is in Azure. */
async function azureBox(lake: string) {
  const box = await sandbox();
  box.env.STARLIFT_LAKE = lake;
  await box.startWorker();
  async function run(pipeline: string, params: Record<string, string>) {
    const settings = Object.entries(params).flatMap((param) => ['--set', param.join('=')]);
    const outcome = await box.cli('run', pipeline, ...settings, '--json');
    expect(outcome.code, outcome.stdout + outcome.stderr).toBe(0);
    return outcome.json;
  }
  const rowsOf = async (table: string) => readDelta(await places.azure.mirror(table, fresh()));
  return { ...box, run, rowsOf };
}

const SHOP = `
name: shop
params: { input: "", output: "" }
output: \${output}
sources:
  orders:
    path: \${input}/**/order*.csv
    archive: ARCHIVE
    columns: { id: integer, city: text }
  cities:
    path: \${input}/cities.csv
    columns: { city: text }
facts:
  orders_by_city: { sql: "select id, city from orders", grain: [id], order_by: id, target: lake, partition_by: [city] }
  city_list: { sql: select city from cities, target: csv }
`;

test('two deliveries go from Azure to Azure, however their paths are spelt', async () => {
  const root = fresh('az');
  const box = await azureBox(respelt(`${root}/lake`));
  // The archive, the output and the lake all lie where the source's glob reaches.
  const pipeline = box.write('shop.yaml', SHOP.replace('ARCHIVE', respelt(`${root}/done`)));
  const output = `${root}/out`;
  await write(`${root}/cities.csv`, 'city\nOslo\nSão Paulo/SP\n');
  await write(`${root}/day 1/orders #1+%20.csv`, 'id,city\n1,Oslo\n2,São Paulo/SP\n');
  await places.azure.put(`${root}/orders-folder.csv`, '', { hdi_isfolder: 'true' });
  expect((await box.run(pipeline, { input: root, output })).sources.orders).toMatchObject({ files: 1, read: 2 });

  await write(`${root}/day 2/orders.csv`, 'id,city\n3,Oslo\n');
  const { sources } = await box.run(pipeline, { input: respelt(root), output: respelt(output) });
  expect([sources.orders.files, sources.cities.files]).toEqual([1, 0]);
  expect((await box.rowsOf(`${output}/orders_by_city`)).map(({ id, city }) => `${id} ${city}`).sort()).toEqual([
    '1 Oslo',
    '2 São Paulo/SP',
    '3 Oslo',
  ]);
  expect((await read(`${output}/city_list.csv`)).trim().split(/\r?\n/).sort()).toEqual([
    'Oslo',
    'São Paulo/SP',
    'city',
  ]);
  expect([await tree(`${root}/day 1`), await tree(`${root}/done`)]).toEqual([
    [],
    ['day 1/orders #1+%20.csv', 'day 2/orders.csv'],
  ]);
  // Each table is claimed once, so no other pipeline can take it under its other spelling.
  expect(await box.sql(`select location from starlift.locations where location like '%://%' order by 1`)).toEqual(
    ['city_list.csv', 'orders_by_city'].map((name) => ({ location: respelt(`${output}/${name}`) })),
  );
});

test.runIf(hasRealData && IS_SLOW_RUN)('canada-jobs gives its published figures from Azure to Azure', async () => {
  const root = fresh('az');
  const box = await azureBox(`${root}/lake`);
  await places.azure.put(`${root}/in/Raw_Dataset.csv`, readFileSync(realData('canada-jobs/Raw_Dataset.csv')));
  const { sources, tables } = await box.run('canada-jobs', { input: `${root}/in` });
  expect([sources.jobs.read, sources.jobs.rejected, tables.fact_jobs.rows]).toEqual([1796, 1292, 504]);
  expect(await box.rowsOf(`${root}/lake/canada-jobs/silver/jobs`)).toHaveLength(504);
});

test("the command loads Azure's SDK only for an Azure path, and not its credentials for a connection string", async () => {
  const folder = fresh();
  const hook = `process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')))`;
  await write(join(folder, 'hook.cjs'), hook);
  const loadedBy = async (path: string) => {
    await write(path, 'id\n1\n');
    const args = ['--require', './hook.cjs', STARLIFT, 'profile', path];
    const { code, stderr } = await startNode(args, { cwd: folder, env: process.env }).done;
    expect(code, stderr).toBe(0);
    return ['storage-blob', 'identity'].filter((name) => stderr.includes(join('@azure', name)));
  };
  expect(await Promise.all([`${folder}/a.csv`, `${fresh('az')}/a.csv`].map(loadedBy))).toEqual([[], ['storage-blob']]);
});
