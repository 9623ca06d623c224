import { afterAll, expect, test } from 'vitest';
import { jsonLines, workbench } from './project.js';
import { customers, firstFiles, ORDERS, orders, shop } from './shop.js';

const bench = await workbench();
afterAll(bench.close);

const typeOf = (table, column) =>
  `select format_type(atttypid, atttypmod) from pg_attribute where attrelid = '{s}.${table}'::regclass and attname = '${column}'`;

test("new columns and wider types are applied in place, under users' views, grants and indexes", async () => {
  const document = shop();
  const project = await bench.project(document, firstFiles);
  const role = `reader_${process.pid}_${Date.now()}`;
  await bench.box.adminSql(`create role ${role}`);
  await project.sql(`create schema {s}; alter default privileges in schema {s} grant select on tables to ${role}`);
  await project.run();
  await project.sql(`alter default privileges in schema {s} revoke select on tables from ${role};
    create index mine on {s}.fact_orders (amount);
    create view {s}.cities with (security_barrier) as select city, amount from {s}.fact_orders join {s}.dim_customer using (customer_key);
    create materialized view {s}.totals as select city, sum(amount) from {s}.cities group by 1;
    create unique index totals_city on {s}.totals (city);
    comment on view {s}.cities is 'mine'; grant select on {s}.cities to ${role}`);

  Object.assign(document.sources.orders.columns, { id: 'bigint', amount: 'decimal(12,3)' });
  document.sources.customers.columns.city = 'varchar(40)';
  document.facts.fact_orders.sql = 'select id, amount, amount * 2 as twice, day, customer as _customer from orders';
  document.facts.fact_orders.description = "It's the orders";
  await project.redeploy(document);
  project.write('orders/2.csv', orders('5000000000,c2,2024-01-01,1234567.125'));
  expect((await project.run()).sources.orders.files).toBe(1);

  expect(await project.rows(typeOf('dim_customer', 'city'))).toEqual([['character varying(40)']]);
  expect(await project.rows('select sum(twice)::text, max(id) from {s}.fact_orders')).toEqual([
    ['2469255.250', 5000000000],
  ]);
  expect(await project.rows('select max(amount)::text from {s}.cities')).toEqual([['1234567.125']]);
  expect(
    await project.rows(`select has_table_privilege('${role}', '{s}.cities', 'select') a, has_table_privilege('${role}', '{s}.fact_orders', 'select') b,
      obj_description('{s}.cities'::regclass) c, obj_description('{s}.fact_orders'::regclass) d,
      to_regclass('{s}.mine') is not null e, to_regclass('{s}.totals_city') is not null f,
      (select reloptions::text from pg_class where oid = '{s}.cities'::regclass) g`),
  ).toEqual([[true, true, 'mine', "It's the orders", true, true, '{security_barrier=true}']]);
});

test('a change that would lose data is refused with its remedy, and publishes nothing', async () => {
  const project = await bench.project(shop(), firstFiles);
  await project.run();
  const before = await project.rows(ORDERS);
  project.write('orders/2.csv', orders('4,c2,2024-01-01,1'));
  const refused = async (change, message) => {
    const document = shop();
    change(document);
    await project.redeploy(document);
    await expect(project.run()).rejects.toThrow(message);
    expect(await project.rows(ORDERS)).toEqual(before);
  };
  const fact = (columns) => (document) =>
    (document.facts.fact_orders.sql = `select ${columns}, day, customer as _customer from orders`);

  await refused((document) => (document.sources.orders.columns.amount = 'integer'), /would lose data \("10.50"/);
  await refused(
    (document) => (document.sources.customers.columns.city = 'varchar(2)'),
    /column "city".*would lose data/,
  );
  await refused(fact('id, amount::integer as amount'), /column "amount".*would lose data/);
  await refused(fact('id'), /drop column "amount"/);
  await project.sql('alter table {s}.fact_orders drop column amount');
  expect((await project.run()).tables.fact_orders.rows).toBe(4);
});

test('a changed param or lookup recomputes only what depends on it', async () => {
  const document = { ...shop(), params: { least: 0, suffix: '' }, lookups: { regions: 'regions.csv' } };
  document.sources.customers.columns.city = { clean: 'value || $suffix' };
  document.facts.big = { sql: 'select id from orders where amount > $least', key: 'n' };
  document.facts.by_region = { sql: 'select id, region from customers join regions using (city)' };
  const project = await bench.project(document, { ...firstFiles, 'regions.csv': 'city,region\nOslo,007\n' });
  const recomputed = async (params) =>
    Object.entries((await project.run({ params })).tables).flatMap(([name, table]) =>
      table.mode === 'recompute' ? name : [],
    );
  await project.run();
  const keys = await project.rows('select id, n from {s}.big where id > 1 order by 1');

  expect(await recomputed({ least: '15' })).toEqual(['big']);
  expect(await project.rows('select id, n from {s}.big order by 1')).toEqual(keys);

  await project.sql(`insert into {s}.regions values ('Lima', 'south')`);
  await project.redeploy({ ...document, description: 'Changed elsewhere' });
  expect(await recomputed({ least: '15' })).toEqual(['by_region']);
  expect(await project.rows('select * from {s}.by_region order by 1')).toEqual([
    ['c1', '007'],
    ['c2', 'south'],
  ]);

  await project.run({ params: { suffix: '!' } });
  expect((await project.rows(ORDERS))[0]).toEqual([1, 'c1', 'Oslo!']);

  await project.sql('drop table {s}.regions');
  await project.redeploy({ ...document, description: 'Changed elsewhere' });
  expect(await project.rows('select * from {s}.regions')).toEqual([['Oslo', '007']]);
});

test("an operator's rule holds until a deploy changes that rule, and replay applies it to stored files", async () => {
  const document = shop();
  document.sources.customers.max_rejected = 1;
  const project = await bench.project(document, {
    ...firstFiles,
    'customers/2.json': customers(['c3', 'Ouagadougou', null], ['c4', null, null]),
  });
  const first = await project.run();
  expect(
    await project.rows(
      `select source, "column", rule, count from starlift.log_validation where run_id = ${first.run_id}`,
    ),
  ).toEqual([['customers', 'city', 'size', 1]]);

  const rule = `where pipeline = '{s}' and column_name = 'city'`;
  await project.sql(`update starlift.validation_definition set column_size = 30, default_value = 'none' ${rule}`);
  document.sources.customers.columns.id = 'varchar(6)';
  await project.redeploy(document);
  expect((await project.run()).warnings).toEqual([
    expect.stringMatching(/customers: 2 file\(s\) were loaded under earlier rules/),
  ]);
  expect(await project.rows(typeOf('dim_customer', 'city'))).toEqual([['character varying(30)']]);

  expect((await project.run({ replay: true })).warnings).toEqual([]);
  expect(await project.rows(`select city from {s}.dim_customer where id > 'c2' order by id`)).toEqual([
    ['Ouagadougou'],
    ['none'],
  ]);
  expect(await project.rows(`select count(*) from starlift.rejects where pipeline = '{s}'`)).toEqual([[0]]);

  document.sources.customers.columns.city = 'varchar(20)';
  await project.redeploy(document);
  expect(await project.rows(`select column_size, default_value from starlift.validation_definition ${rule}`)).toEqual([
    [20, null],
  ]);
});

test("a dropped or emptied table is written afresh, and someone else's is left alone", async () => {
  const project = await bench.project(shop(), firstFiles);
  await project.sql('create schema {s}; create table {s}.fact_orders as select 1 as mine');
  await expect(project.run()).rejects.toThrow('has rows that Starlift did not load');
  await project.sql('drop table {s}.fact_orders');
  await project.run();
  const before = await project.rows(ORDERS);

  await project.sql('drop table {s}.dim_customer');
  await project.run();
  expect(await project.rows(ORDERS)).toEqual(before);
  await project.sql('truncate {s}.fact_orders');
  project.write('orders/2.csv', orders('4,c2,,1'));
  expect((await project.run()).warnings).toEqual([expect.stringContaining('written afresh')]);
  expect(await project.rows(ORDERS)).toEqual([...before, [4, 'c2', 'Lima']]);
});

test('awkward names and values reach Postgres exactly', async () => {
  const texts = ['\\.', 'a\n\\.\nb', 'NULL', '\\N', ' "x", ', 'a\r\nb', '🙂\\', '#x'];
  const project = await bench.project(
    {
      sources: { 'my "notes"': { path: 'in', columns: { t: 'text' } } },
      facts: {
        "it's; --": { sql: 'select t as "a ""b""" from "my ""notes"""' },
        kinds: {
          sql: `select t as rowid, '' as empty, [t, null, ''] as list, []::int[] as none, {k: t} as nested, encode(t) as bytes,
            (select sum(9007199254740993) from range(3)) as big, interval 1 microsecond as tick, 0.1::double + 0.2::double as d from "my ""notes"""`,
          key: 'n',
        },
      },
    },
    { 'in/1.json': jsonLines(...texts.map((t) => ({ t }))) },
  );
  await project.run();
  expect((await project.rows(`select "a ""b""" from {s}."it's; --"`)).flat()).toEqual(texts);
  expect(
    await project.rows(
      `select rowid, empty, list, "none", nested, convert_from(bytes, 'UTF8'), big, tick::text, d from {s}.kinds order by n`,
    ),
  ).toEqual(
    texts.map((t) => [t, '', [t, null, ''], [], { k: t }, t, '27021597764222979', '00:00:00.000001', 0.1 + 0.2]),
  );
});
