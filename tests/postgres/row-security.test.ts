import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { Starlift } from '../../client/index.js';
import { csv, idsAndValues, valuesOf, workbench } from '../pipeline/project.js';
import { slowCases } from '../support/slow.js';

const bench = await workbench();
const { box } = bench;
const starlift = new Starlift({ env: box.env });
afterAll(async () => {
  await starlift.close();
  await bench.close();
});

test('row-level security that binds Starlift stops it with the cause, and is otherwise left alone', async () => {
  const document = idsAndValues({}, { lookups: { names: 'names.csv' } });
  const project = await bench.project(document, { 'in/1.csv': csv('1,1', '2,2'), 'names.csv': 'id\n1\n' });
  const { name } = project;
  await project.run();
  /** Forces row-level security on the table, expects each action to be refused, and follows the remedy. */
  const refuses = async (table, ...actions) => {
    await box.sql(`alter table ${table} enable row level security, force row level security`);
    const remedy = `alter table ${table} no force row level security`;
    for (const action of actions) await expect(action()).rejects.toThrow(new RegExp(`^${table}: .*\n.*${remedy}`));
    await box.sql(remedy);
  };
  const [run, verify, replay, repair] = ['run', 'verify', 'replay', 'repair'].map(
    (command) => () => starlift[command](name),
  );

  await box.sql(`alter table ${name}.f add tenant text; update ${name}.f set tenant = 'other' where id = 1;
    alter table ${name}.f enable row level security, force row level security;
    create policy own on ${name}.f using (tenant is null)`);
  expect((await starlift.sql(`select id from ${name}.f`)).rows).toEqual([{ id: 2 }]);
  await refuses(`${name}.f`, run, verify, ...slowCases(replay, repair));
  await refuses(`${name}.names`, run, () => starlift.backup(join(box.dir, 'backup')));
  await refuses('starlift.rejects', () => starlift.countRejects(name));

  project.write('in/2.csv', csv('3,3'));
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,1', '2,2', '3,3']);
});

test("a user's trigger that writes under row-level security is told how to go on doing so", async () => {
  const project = await bench.project(idsAndValues(), { 'in/1.csv': csv('1,1') });
  await project.run();
  await project.sql(`create table {s}.audit (); create policy anyone on {s}.audit using (true);
    alter table {s}.audit enable row level security, force row level security;
    create function {s}.note() returns trigger language plpgsql as 'begin insert into {s}.audit select; return null; end';
    create trigger note after insert on {s}.f execute function {s}.note()`);
  project.write('in/2.csv', csv('2,2'));
  await expect(project.run()).rejects.toThrow(/audit: .*note\(\).*set row_security = on/s);
  await project.sql('alter function {s}.note set row_security = on');
  await project.run();
});
