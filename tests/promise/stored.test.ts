import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MIGRATIONS } from '../../engine/control/migrate.js';
import { ownWorkbench } from '../pipeline/project.js';
import { orders } from '../pipeline/shop.js';
import { readDeltaTables } from '../support/python.js';
import { DELIVERIES, STAR, storedStar } from './stored-star.js';

const folder = join(import.meta.dirname, 'stored');

/** Puts the database and the lake back as that format version left them. */
async function restore(box, { version, tables, lake }) {
  await box.sql(`create schema starlift; create schema p1; ${MIGRATIONS.slice(0, version).join(';')}`);
  for (const { name, columns, rows } of tables) {
    await box.sql(`create table if not exists ${name} (${columns})`);
    await box.sql(
      `insert into ${name} overriding system value select * from json_populate_recordset(null::${name}, $1)`,
      [rows],
    );
  }
  await box.sql(`select setval('starlift.file_ids', (select max(file_id) from starlift.files)),
    setval('starlift.control_run_id_seq', (select max(run_id) from starlift.control))`);
  for (const [path, content] of lake) box.write(`lake/p1/${path}`, Buffer.from(content, 'base64'));
}

test('each format version has a stored warehouse', () => {
  expect(
    readdirSync(folder)
      .map((name) => parseInt(name))
      .sort((a, b) => a - b),
  ).toEqual(MIGRATIONS.map((_, index) => index + 1));
});

test.each(readdirSync(folder))('the warehouse %s opens whole, and takes a load, an undo and a replay', async (name) => {
  const stored = JSON.parse(readFileSync(join(folder, name), 'utf8'));
  const bench = await ownWorkbench((box) => restore(box, stored));
  const project = await bench.project(storedStar(), {
    ...DELIVERIES[0],
    ...DELIVERIES[1],
    'orders/3.csv': orders('5,c9,,1'),
  });

  expect(await project.run()).toMatchObject({
    sources: { customers: { files: 0 }, orders: { files: 1 } },
    warnings: [],
  });
  const expected = [...stored.star, stored.star.at(-1).with(0, 5)];
  expect(await project.rows(STAR)).toEqual(expected);
  expect((await project.run({ undo: stored.undoable })).tables).toMatchObject({
    fact_orders: { rows: 4 },
    by_region: { rows: 1 },
  });
  await project.run({ replay: stored.undoable });
  expect(await project.rows(STAR)).toEqual(expected);
  expect((await readDeltaTables([`${project.lake}/gold/by_region`]))[0].rows).toHaveLength(2);
});
