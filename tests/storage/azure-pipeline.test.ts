import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Starlift } from '../../client/index.js';
import { listTree, removeFiles } from '../../engine/storage/files.js';
import { hasRealData, realData } from '../examples/running.js';
import { tracesInFiles } from '../pipeline/traces.js';
import { abfssRoot } from '../support/azure.js';
import { STARLIFT, startNode } from '../support/command.js';
import { readDelta } from '../support/python.js';
import { sandbox } from '../support/sandbox.js';
import { ciTest, IS_SLOW_RUN } from '../support/slow.js';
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

ciTest('a lake in Azure is erased from, repaired, backed up, restored and dropped', async () => {
  const root = fresh('az');
  const open = async (lake: string) => {
    const box = await azureBox(lake);
    const starlift = new Starlift({ env: box.env });
    onTestFinished(() => starlift.close());
    return { box, starlift };
  };
  const { box, starlift } = await open(respelt(`${root}/lake`));
  const pipeline = box.write('shop.yaml', SHOP.replace('ARCHIVE', `${root}/done`));
  const params = { input: `${root}/in`, output: `${root}/out` };
  const traces = async () => {
    const copy = fresh();
    for (const folder of ['lake', 'out']) await places.azure.mirror(`${root}/${folder}`, join(copy, folder));
    return tracesInFiles([copy], ['Atlantis']);
  };
  const ids = async () => (await box.rowsOf(`${root}/out/orders_by_city`)).map(({ id }) => id).sort();
  await write(`${root}/in/cities.csv`, 'city\nOslo\n');
  await write(`${root}/in/orders-1.csv`, 'id,city\n1,Oslo\n2,Atlantis\n');
  await starlift.run(pipeline, { params });
  const found = (await traces()).join();
  for (const place of ['bronze', 'silver', '_control', '_delta_log', 'city=Atlantis']) expect(found).toContain(place);

  await starlift.erase('shop', 'orders', 'city', 'Atlantis', { yes: true });
  expect([await ids(), await traces()]).toEqual([[1], []]);
  await removeFiles(await listTree(`${root}/lake`));
  await starlift.repair('shop');
  expect([await ids(), await traces()]).toEqual([[1], []]);

  await starlift.backup(`${root}/backup`);
  const restored = await open(`${root}/second-lake`);
  await restored.starlift.restore(respelt(`${root}/backup`));
  await write(`${root}/in/orders-2.csv`, 'id,city\n3,Oslo\n4,Atlantis\n');
  await restored.starlift.run('shop', { params });
  expect([await ids(), (await restored.starlift.verify('shop')).passed]).toEqual([[1, 3], true]);

  await restored.starlift.drop('shop', { yes: true });
  expect([await tree(`${root}/second-lake`), await tree(`${root}/out`), await tree(`${root}/done`)]).toEqual([
    [],
    [],
    ['orders-1.csv', 'orders-2.csv'],
  ]);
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
