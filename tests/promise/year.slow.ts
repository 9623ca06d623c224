// A year of daily runs, with all that can happen on the way, against a model that is kept beside it.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { Starlift } from '../../client/index.js';
import { filesBelow, tracesInFiles, tracesInPostgres, tracesInTemporal } from '../pipeline/traces.js';
import { query } from '../support/query.js';
import { sandbox } from '../support/sandbox.js';
import { suiteServers } from '../support/suite-servers.js';

const DAYS = Number(process.env.STARLIFT_TEST_DAYS ?? 365);
const dayOf = (share) => Math.round(DAYS * share);
const [UNDO, ERASE, RESTORE, SNAPSHOT, OLD_DATABASE, LOST_LAKE] = [0.15, 0.3, 0.45, 0.55, 0.65, 0.8].map(dayOf);
const ERASED = 'customer3@erased.example';
const CITIES = ['Oslo', 'Lima', 'Rome', 'Kyiv'];

const PIPELINE = {
  name: 'year',
  sources: {
    customers: {
      path: 'customers/*.csv',
      archive: 'done/customers',
      columns: { id: 'integer', email: 'text', city: 'text', since: 'date' },
    },
    orders: {
      path: 'orders/*.csv',
      archive: 'done/orders',
      on_change: 'replace',
      max_rejected: '50%',
      retain: `${dayOf(0.25)}d`,
      columns: { id: 'integer', customer: 'integer', day: 'date', amount: 'integer' },
    },
  },
  dimensions: {
    dim_customer: {
      sql: 'select id, email, city, since from customers',
      key: 'customer_key',
      natural_key: 'id',
      order_by: 'since',
      history: ['city'],
    },
    dim_date: { calendar: { from: '2025-01-01', to: '2026-12-31' }, key: 'date_key' },
  },
  facts: {
    fact_orders: {
      sql: 'select id, amount, day, customer as _customer from orders',
      grain: 'id',
      key: 'order_key',
      references: {
        customer_key: { dimension: 'dim_customer', match: '_customer', as_of: 'day' },
        date_key: { dimension: 'dim_date', match: 'day' },
      },
    },
    daily: { sql: 'select day, sum(amount) as amount from fact_orders group by day', target: 'lake' },
    order_log: { sql: 'select id, amount from orders', target: 'lake' },
  },
};

async function home() {
  const box = await sandbox();
  let worker = await box.startWorker();
  let starlift = new Starlift({ env: box.env });
  onTestFinished(() => starlift.close());
  /** Does something to the database while nobody is connected to it. */
  const offline = async (...statements) => {
    await Promise.all([worker.stop(), starlift.close()]);
    for (const statement of statements) await query((await suiteServers()).adminUrl, statement);
    worker = await box.startWorker();
    starlift = new Starlift({ env: box.env });
  };
  return {
    box,
    offline,
    get starlift() {
      return starlift;
    },
  };
}

test(`${DAYS} days end as one clean load, with their keys and in few files`, { timeout: 3_600_000 }, async () => {
  const first = await home();
  let now = first;
  const write = (path, ...lines) => first.box.write(`year/${path}`, `${lines.join('\n')}\n`);
  write('pipeline.yaml', stringify(PIPELINE));
  const dateOf = (day) => new Date(Date.UTC(2025, 0, day)).toISOString().slice(0, 10);
  const emailOf = (id) => (id === 3 ? ERASED : `customer${id}@shop.example`);

  /** By day, the `[id, customer, amount]` of the orders that count. */
  const orders = new Map();
  const keys = new Map();
  const deliverOrders = (day, extra = 0) => {
    const rows = [0, 1, 2]
      .slice(extra ? 1 : 0)
      .map((n) => [day * 10 + n, ((day * 7 + n) % (day + 2)) + 1, day + n + extra]);
    orders.set(day, rows);
    const lines = rows.map(([id, customer, amount]) => [id, customer, dateOf(day), amount].join());
    write(`orders/${day}.csv`, 'id,customer,day,amount', ...lines, ...(day % 9 ? [] : [`x,1,${dateOf(day)},1`]));
  };
  const check = async (day) => {
    const found = await now.box.sql(
      `select f.id, d.id as customer, amount, order_key::int from year.fact_orders f join year.dim_customer d using (customer_key) order by 1`,
    );
    expect(
      found.map(({ id, customer, amount }) => [id, customer, amount]),
      `day ${day}`,
    ).toEqual([...orders.values()].flat().sort((a, b) => a[0] - b[0]));
    const members = await now.box.sql(
      `select 'c' || id || ' ' || valid_from as name, customer_key as key from year.dim_customer where valid_from is not null`,
    );
    for (const { name, key } of [
      ...members,
      ...found.map(({ id, order_key }) => ({ name: `o${id}`, key: order_key })),
    ]) {
      if (!keys.has(name)) keys.set(name, key);
      if (keys.get(name) !== key)
        throw new Error(`On day ${day}, ${name} has the key ${key} and not ${keys.get(name)}.`);
    }
    expect(new Set([...keys].map(([name, key]) => name[0] + key)).size).toBe(keys.size);
  };
  const dataFiles = () => filesBelow(now.box.lake).filter((path) => !path.includes('_delta_log'));
  const most = { data: 0, all: 0 };
  const seconds = [];

  await now.starlift.deploy(join(first.box.dir, 'year'));
  for (let day = 1; day <= DAYS; day++) {
    // Each run gets a date of its own in the lake, and the earlier ones grow a day older.
    await now.box
      .sql(`update starlift.control set started_at = least(started_at, now()) - interval '1 day', ended_at = ended_at - interval '1 day';
      alter table starlift.control alter started_at set default now() + interval '${day} days'`);
    const customers = [...new Set([day, (day % 5) + 1].filter((id) => id <= day))];
    const lines = customers.map((id) => [id, emailOf(id), CITIES[(id + day) % 4], dateOf(day)].join());
    write(`customers/${day}.csv`, 'id,email,city,since', ...lines);
    deliverOrders(day);
    if (day % 7 === 0 && orders.has(day - 3)) deliverOrders(day - 3, 100);
    const began = performance.now();
    const run = await now.starlift.run('year');
    seconds.push((performance.now() - began) / 1000);

    if (day === UNDO) {
      write('orders/mistake.csv', 'id,customer,day,amount', `999999,3,${dateOf(day)},1`);
      write('customers/mistake.csv', 'id,email,city,since', `3,${ERASED},Bern,${dateOf(day + 1)}`);
      await now.starlift.undo('year', (await now.starlift.run('year')).run_id);
    }
    if (day === ERASE) {
      expect(await tracesInPostgres(now.box, [ERASED])).toContain('year.dim_customer');
      expect((await now.starlift.erase('year', 'customers', 'email', ERASED, { yes: true })).records).toBeGreaterThan(
        2,
      );
    }
    if (day === RESTORE) {
      await now.starlift.backup(join(first.box.dir, 'backup'));
      now = await home();
      await now.starlift.restore(join(first.box.dir, 'backup'));
    }
    const { role: database } = now.box;
    if (day === SNAPSHOT) await now.offline(`create database ${database}_then template ${database}`);
    if (day === OLD_DATABASE) {
      await now.offline(
        `drop database ${database} with (force)`,
        `alter database ${database}_then rename to ${database}`,
        `grant create on database ${database} to ${database}`,
      );
      await expect(now.starlift.run('year')).rejects.toThrow('starlift repair year');
      await now.starlift.repair('year');
    }
    if (day === LOST_LAKE) {
      rmSync(now.box.lake, { recursive: true });
      await now.starlift.repair('year');
    }
    expect(run.status).toBe('FINISHED');
    await check(day);
    most.data = Math.max(most.data, dataFiles().length);
    most.all = Math.max(most.all, filesBelow(now.box.lake).length);
  }

  expect(await now.starlift.verify('year')).toMatchObject({ passed: true });
  expect(most.data).toBeLessThan(100);
  for (const { box } of [first, now]) {
    expect(await tracesInFiles([box.lake], [ERASED])).toEqual([]);
    expect(await tracesInPostgres(box, [ERASED])).toEqual([]);
    expect(await tracesInTemporal(box, [ERASED])).toEqual([]);
  }
  const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1].toFixed(2);
  const [{ steps }] = await now.box.sql('select count(*)::int as steps from starlift.steps');
  console.log({
    keys: keys.size,
    dataFiles: { atEnd: dataFiles().length, most: most.data },
    allFiles: { atEnd: filesBelow(now.box.lake).length, most: most.all },
    steps,
    medianSeconds: { first30: median(seconds.slice(0, 30)), last30: median(seconds.slice(-30)) },
  });
});
