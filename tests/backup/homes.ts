import { onTestFinished } from 'vitest';
import { Starlift } from '../../client/library/starlift.js';
import { listBelow } from '../../engine/storage/files.js';
import { firstFiles, shop } from '../pipeline/shop.js';
import { sandbox } from '../support/sandbox.js';

/** An empty database and lake with a worker, and the library on them. */
export async function emptyHome(lake?: string) {
  const box = await sandbox();
  if (lake) box.env.STARLIFT_LAKE = lake;
  await box.startWorker();
  const starlift = new Starlift({ env: box.env });
  onTestFinished(() => starlift.close());
  return {
    box,
    starlift,
    rows: async (text) => (await box.sql(text)).map((row) => Object.values(row)),
    lakeFiles: () => listBelow(box.env.STARLIFT_LAKE!),
  };
}

/** The shop, with a lookup and a table in each kind of file outside the lake. */
export function fullShop() {
  const { sources, dimensions, facts } = shop();
  const sql = 'select id, amount * rate as gross from orders, rates';
  return {
    sources,
    lookups: { rates: 'rates.csv' },
    dimensions: { dim_customer: { ...dimensions.dim_customer, history: 'city' } },
    facts: {
      fact_orders: { ...facts.fact_orders, sql: 'select _row, id, amount, day, customer as _customer from orders' },
      gold: { sql, target: 'lake' },
      shared: { sql, target: 'lake', output: 'out' },
      sheet: { sql: `${sql} order by id`, target: 'csv', output: 'out' },
    },
  };
}

export const shopFiles = { ...firstFiles, 'rates.csv': 'rate,note\n1,none\n' };
