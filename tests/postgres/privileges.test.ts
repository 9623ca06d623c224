import { afterAll, expect, test } from 'vitest';
import { csv, idsAndValues, workbench } from '../pipeline/project.js';

const bench = await workbench();
afterAll(bench.close);
const { adminSql, role } = bench.box;
const [reader, auditor, analyst] = ['reader', 'auditor', 'analyst'].map((name) => `${role}_${name}`);
await adminSql(`create role ${reader}; create role ${auditor}; create role ${analyst}; grant ${analyst} to ${role}`);

/** Each privilege on a relation or one of its columns, with its grantor and its grant option. */
const privileges = (project, name) =>
  project.rows(`select attname, acl.* from (
      select null as attname, coalesce(relacl, acldefault('r', relowner)) as items from pg_class where oid = '{s}.${name}'::regclass
      union all select attname, attacl from pg_attribute where attrelid = '{s}.${name}'::regclass
    ) acls, aclexplode(items) acl order by 1, 2, 3, 4`);

test('a table, and a view that is made again, have the privileges of their own schema and no others', async () => {
  const withType = (v) => idsAndValues({ columns: { id: 'integer', v } });
  const project = await bench.project(withType('integer'), { 'in/1.csv': csv('1,1') });
  const defaults = (...rules) => project.sql(rules.map((rule) => `alter default privileges ${rule}`).join(';'));
  await project.sql('create schema {s}');
  await defaults(
    `grant select on tables to ${reader}`,
    `revoke truncate, trigger on tables from ${role}`,
    `in schema starlift grant select on tables to ${reader}, ${auditor} with grant option`,
    `in schema starlift grant update, truncate on tables to public, ${role}`,
    `in schema {s} grant insert on tables to ${auditor}, ${role} with grant option`,
    `in schema {s} grant references, trigger on tables to public, ${role}`,
  );
  await project.run();
  await project.sql('create table {s}.by_hand ()');
  expect(await privileges(project, 'f')).toEqual(await privileges(project, 'by_hand'));

  await project.sql(`create view {s}.own as select v from {s}.f; revoke all on {s}.own from public, ${auditor};
    revoke update on {s}.own from ${role}; grant update (v) on {s}.own to ${reader}; grant usage, create on schema {s} to ${analyst}`);
  await adminSql(`set role ${analyst}; create view ${project.name}.theirs as select v from ${project.name}.f;
    grant select on ${project.name}.theirs to ${role}, ${reader} with grant option`);
  const ofViews = () => Promise.all(['own', 'theirs'].map((view) => privileges(project, view)));
  const before = await ofViews();
  await project.redeploy(withType('bigint'));
  await project.run();
  expect(await ofViews()).toEqual(before);
});
