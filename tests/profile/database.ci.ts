import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { draftFromDatabase } from '../../engine/authoring/init/draft-from-database.js';
import { freePort } from '../../worker/embedded/ports.js';
import { sandbox, type Sandbox } from '../support/sandbox.js';
import { hasMysql, startMysql } from '../support/source-mysql.js';

const AWKWARD = `
  create schema crm; create schema "Old Shop";
  create table crm.region (code text primary key, name text);
  create table crm.address (id serial primary key, street text, region_code text references crm.region);
  create table crm.customer (
    tenant int, id int, name text, is_deleted boolean, password_hash text, photo bytea, updated_at timestamp,
    billing_address_id int references crm.address, shipping_address_id int references crm.address, primary key (tenant, id));
  create table crm.employee (id int primary key, email text unique, name text, manager_id int references crm.employee);
  create table "Old Shop".customer ("Customer ID" int primary key, "select" text, "a b" int, a_b int, "x.y" text,
    "\${price}" numeric(6,2), "größe" int, _row int, xmin_ int, "say ""hi""" text);
  comment on column "Old Shop".customer."select" is 'A reserved word';
  create table crm."order" (
    id bigint primary key, tenant int not null, customer_id int, seller text references crm.employee (email),
    "Placed At" timestamptz, due date, touched timestamptz default now(),
    foreign key (customer_id, tenant) references crm.customer (id, tenant));
  create function crm.touch() returns trigger language plpgsql as $$ begin new.touched = now(); return new; end $$;
  create trigger touch before update on crm."order" for each row execute function crm.touch();
  create table crm.order_line (order_id bigint references crm."order", line int, amount numeric, tags text[], extra jsonb,
    primary key (order_id, line));
  create table crm.reading (id int, taken_on date, primary key (id, taken_on)) partition by range (taken_on);
  create table crm.reading_all partition of crm.reading default;
  create table crm.empty (id uuid primary key, label text);
  create table crm.log (message text);
  create table crm.session (token text primary key, seen date);
  create view crm.names as select name from crm.customer;

  insert into crm.region values ('N', 'North');
  insert into crm.address values (1, 'Mill Lane', 'N'), (2, '', null);
  insert into crm.customer values (1, 1, 'Ada', true, 'hash-of-ada', 'x', null, 1, 2), (2, 1, 'Ben', false, null, null, null, null, 1);
  insert into crm.employee values (1, 'a@x', 'Al', null), (2, 'b@x', 'Bo', 1);
  insert into "Old Shop".customer values (1, 's', 1, 2, 'dot', 1.5, 3, 4, 5, 'hi');
  insert into crm."order" values (1, 2, 1, 'b@x', '1987-03-04 10:00+00', '9999-12-31'), (2, 1, null, null, null, 'infinity');
  insert into crm.order_line values (1, 1, 2.50, '{a,b}', '{"k": 1}'), (2, 1, null, null, null);
  insert into crm.reading values (1, '2020-01-01');
  insert into crm.log values ('started');`;

describe('an awkward Postgres database', () => {
  let box: Sandbox, source: Sandbox, password: string;
  beforeAll(async () => {
    [box, source] = await Promise.all([sandbox(), sandbox()]);
    await source.sql(AWKWARD);
    await source.adminSql('create table crm.payroll (id int primary key)');
    password = new URL(source.databaseUrl).password;
  });
  afterAll(() => Promise.all([box.close(), source.close()]));
  const draftIn = (folder: string) => readFileSync(join(box.dir, folder, 'pipeline.yaml'), 'utf8');

  test('init says what it left out, and names a variable in place of the URL', async () => {
    const { code, json, stdout, stderr } = await box.cli('init', source.databaseUrl, '--out', 'first', '--json');
    expect(code, stderr).toBe(0);
    expect(stdout + stderr + draftIn('first')).not.toContain(password);
    expect(json.url_env).toBe(`${source.role.toUpperCase()}_URL`);
    expect(Object.fromEntries(json.skipped.map(({ file, reason }) => [file, reason]))).toMatchObject({
      'crm.customer.password_hash': expect.stringContaining('secret'),
      'crm.customer.photo': expect.stringContaining('binary'),
      'crm.log': expect.stringContaining('no primary key'),
      'crm.names': expect.stringContaining('view'),
      'crm.payroll': expect.any(String),
      'crm.session': expect.stringContaining('its key is left out'),
    });

    const { databases, sources, dimensions } = parse(draftIn('first'));
    expect(databases).toEqual({ [source.role]: { url_env: json.url_env } });
    expect([sources.order.cursor, sources.crm_customer.cursor]).toEqual(['touched', undefined]);
    expect(json.doubts).toContainEqual(expect.stringContaining('Possible cursors: updated_at in crm_customer'));
    expect(dimensions.dim_date.calendar).toEqual({
      from: '1987-01-01',
      to: `${new Date().getUTCFullYear() + 10}-12-31`,
    });
  });

  test('the draft runs as it is, and follows every kind of key', async () => {
    box.env.CRM = source.databaseUrl;
    box.spawn('worker');
    expect((await box.cli('init', '--url-env', 'CRM', '--out', 'crm')).stdout).toContain('Runs take the URL from CRM.');
    const run = await box.cli('run', 'crm', '--json');
    expect(run.code, run.stderr).toBe(0);
    expect(Object.values<{ rejected: number }>(run.json.sources).filter(({ rejected }) => rejected)).toEqual([]);
    expect(Object.keys(run.json.tables).sort()).toEqual([
      ...['dim_crm_customer', 'dim_date', 'dim_employee', 'dim_empty', 'dim_old_shop_customer'],
      ...['fact_order', 'fact_order_line', 'fact_reading'],
    ]);

    const rows = async (sql: string) =>
      (await box.sql(`set search_path = crm; ${sql}`)).map((row) => Object.values(row));
    expect(
      await rows(`select name, source_is_deleted, billing_address_street, billing_region_name, shipping_address_street
        from dim_crm_customer where crm_customer_key <> 0 order by 1`),
    ).toEqual([
      ['Ada', true, 'Mill Lane', 'North', ''],
      ['Ben', false, null, null, 'Mill Lane'],
    ]);
    expect(
      await rows(`select order_id::int, c.name, e.name as seller, m.name as manager, placed_at_key, due_key
        from fact_order_line l join dim_crm_customer c on c.crm_customer_key = l.customer_key
        join dim_employee e on e.employee_key = l.seller_key left join dim_employee m on m.employee_key = e.manager_key order by 1`),
    ).toEqual([
      [1, 'Ben', 'Bo', 'Al', 19870304, 0],
      [2, null, null, null, 0, 0],
    ]);
    expect(await rows('select * from dim_old_shop_customer where customer_id = 1')).toEqual([
      [1, 1, 's', 1, 2, 'dot', '1.50', 3, 4, 5, 'hi'],
    ]);
  });

  test('profile describes each table by its first rows, and shows no secret', async () => {
    await source.sql("insert into crm.log select 'line ' || n from generate_series(1, 12000) n; analyze crm.log");
    const { code, json, stdout, stderr } = await box.cli('profile', source.databaseUrl, '--json');
    expect(code, stderr).toBe(0);
    for (const secret of [password, 'hash-of-ada']) expect(stdout + stderr).not.toContain(secret);
    const group = (table: string) => json.groups.find(({ name }) => name === table);
    expect(group('crm.log')).toMatchObject({ records: 10_000, rows: 12_001 });
    expect(group('crm.empty')).toMatchObject({ records: 0, rows: 0 });
    expect(group('crm.employee').columns.at(-1)).toMatchObject({
      name: 'manager_id',
      type: 'integer',
      nulls: 1,
      max: '1',
    });
  });

  test('no error shows a password, whatever the scheme', async () => {
    const closed = `127.0.0.1:${await freePort()}`;
    const attempts = [
      ['init', source.databaseUrl.replace(password, 'hunter2')],
      ['init', `postgres://u:hunter2@${closed}/shop`],
      ['profile', `mysql://u:hunter2@${closed}/shop`],
      ['init', `postgres://u:hunter2/x@${closed}/shop`],
      ['profile', `oracle://u:hunter2@${closed}/shop`],
      ['init', `jdbc:postgresql://${closed}/shop?password=hunter2`],
      ['init', `u:hunter2@tcp(${closed})/shop`],
      ['profile', 'host=127.0.0.1 password=hunter2'],
      ['init', '--url-env', `postgres://u:hunter2@${closed}/shop`],
      ['init', `--url=postgres://u:hunter2/x@${closed}/shop`],
    ];
    for (const attempt of attempts) {
      const { code, json, stdout, stderr } = await box.cli(...attempt, '--json');
      expect(code, attempt.join(' ')).toBeGreaterThan(0);
      expect(json.error, attempt.join(' ')).not.toMatch(/STARLIFT_DATABASE_URL|\n +at /);
      expect(stdout + stderr).not.toContain('hunter2');
    }
  });
});

test.runIf(hasMysql('mariadb'))('in MariaDB, odd names are quoted and zero dates become null', async () => {
  const server = await startMysql('mariadb');
  onTestFinished(() => server.stop());
  const database = await server.createDatabase();
  await database.query(`set sql_mode = '';
    create table \`sales order\` (id int primary key, \`order\` date, shipped datetime not null);
    insert into \`sales order\` values (1, '1999-05-06', '0000-00-00 00:00:00')`);
  const { yaml } = await draftFromDatabase({ url: database.url, name: 'The database' }, 'shop');
  const { sources, dimensions } = parse(yaml);
  expect(sources.sales_order.columns.shipped.nulls).toEqual([expect.stringMatching(/^0000-00-00 /)]);
  expect(dimensions.dim_date.calendar.from).toBe('1999-01-01');
});
