import { mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import pMap from 'p-map';
import { withSession } from '../../dist/engine/duckdb/session.js';
import { literal } from '../../dist/engine/sql/quote.js';
import { cached } from '../cache.js';
import { Random } from './random.js';

const STATUSES = ['placed', 'paid', 'Shipped', 'delivered', 'RETURNED'];
const CHANGES = ['insert', 'update', 'delete', 'update', 'update'];
const DAY = 86_400;
/** Every history ends here, in seconds since 1970, and the ordinary days follow. */
const END = Date.UTC(2025, 0, 1) / 1000;

export const write = (query, file) => withSession((session) => session.run(`copy (${query}) to ${literal(file)}`));
const numbered = (number) => String(number).padStart(4, '0');
const timeAt = (second) => `make_timestamp((${second}) * 1000000)`;
const pick = (values, index) => `[${values.map(literal)}][1 + (${index}) % ${values.length}]`;

export const ordersWarmUp = ({ seed }) => orders({ seed, files: 4, ordersPerFile: 50_000 });

/**
 * Files of orders over some years, and of their customers. `days` are the folders of the ordinary days that follow, and
 * `correction` is a folder with the last day's orders file written again.
 */
export async function orders({ seed, files, ordersPerFile, years = 1, days = 0, format = 'csv' }) {
  const count = files * ordersPerFile;
  const star = queries(seed, count, years);
  const name = `data/orders-${seed}-${ordersPerFile}x${files}-${years}y-${format}`;
  const input = await cached(name, async (folder) => {
    await write(star.customers, join(folder, 'customers.csv'));
    const writeFile = (file) =>
      write(
        star.orders(file * ordersPerFile, (file + 1) * ordersPerFile),
        join(folder, `orders-${numbered(file)}.${format}`),
      );
    await pMap(Array(files).keys(), writeFile, { concurrency: availableParallelism() });
  });
  const data = { example: 'orders', params: { input }, rows: { fact_orders: count } };
  if (!days) return data;

  const numbers = Array.from({ length: days }, (_, index) => index + 1);
  const later = await cached(`${name}-${days}-days`, async (folder) => {
    for (const subfolder of [...numbers.map(numbered), 'correction']) mkdirSync(join(folder, subfolder));
    const file = (source, day, subfolder = numbered(day)) =>
      join(folder, subfolder, `${source}-day-${numbered(day)}.csv`);
    for (const day of numbers) {
      await write(star.ordersOfDay(day), file('orders', day));
      await write(star.moves(day), file('customers', day));
    }
    await write(star.corrected(days), file('orders', days, 'correction'));
  });
  return {
    ...data,
    days: numbers.map((day) => join(later, numbered(day))),
    correction: join(later, 'correction'),
    afterDays: () => star.expected(days, star.ordersOfDay(days)),
    afterCorrection: () => star.expected(days, star.corrected(days)),
  };
}

/**
 * Each value is a hash of the seed and the row's id, so any row can be made again without those before it. For every
 * 10,000 orders of a year there are 500 customers, and a day has 10 new orders, 2 updates and 2 moves.
 */
export function queries(seed, count, years) {
  const start = END - years * 365 * DAY;
  const [customers, newPerDay, changesPerDay] = [20, 1000, 5000].map((one) => Math.ceil(count / years / one));
  const random = new Random(seed);
  const words = [...new Set(random.many(2000, () => random.name()))];

  const draw = (what, limit, id = 'id') => `(hash(xor(hash(${id}), hash('${what} ${seed}'))) % ${limit})::bigint`;
  const timeOfDay = (day, what) => `${END + (day - 1) * DAY} + ${draw(what, DAY)}`;
  const range = (from, to) => `range(${from}, ${to}) ids (id)`;
  /** One id from each equal stretch of all ids. The step is a prime, so an id returns only after all of its stretch. */
  const scattered = (total, day, changes = changesPerDay) => {
    const stretch = Math.floor(total / changes);
    return `(select n * ${stretch} + (${draw('place', stretch, 'n')} + ${day} * 7919) % ${stretch} as id
      from range(${changes}) stretches (n))`;
  };

  const customerRows = (ids, since, cityStep) => `
    select id as customer_id,
      ${pick(words, draw('first name', words.length))} || ' ' || ${pick(words, draw('last name', words.length))} as name,
      ${pick(words, `${draw('city', words.length)} + ${cityStep}`)} as city,
      ${timeAt(since)} as since
    from ${ids}`;

  const placed = `if(id < ${count}, ${start} + id * ${END - start} // ${count}, ${END} + (id - ${count}) * ${DAY} // ${newPerDay})`;
  // No order of the history was updated after its end, so a day's update is always the latest.
  const firstUpdated = `least(${placed} + ${draw('delay', 500_000)}, greatest(${placed}, ${END - 1}))`;
  const orderRows = (ids, updated = firstUpdated, statusStep = 0) => `
    select id as order_id, ${draw('customer', customers)} as customer_id,
      ${timeAt(placed)} as placed_at, ${timeAt(updated)} as updated_at,
      ${pick(STATUSES, `${draw('status', STATUSES.length)} + ${statusStep}`)} as status,
      ((100 + ${draw('cents', 49_901)})::integer * 0.01)::decimal(12, 2) as amount
    from ${ids}`;

  const firstOf = (day) => count + (day - 1) * newPerDay;
  const ordersOfDay = (day) => `${orderRows(range(firstOf(day), firstOf(day + 1)))}
    union all ${orderRows(scattered(count, day), timeOfDay(day, 'update'), 1)} order by updated_at, order_id`;

  // Unlike `firstUpdated`, it piles up no rows at the history's last second, which a cursor would all read again.
  const lastUpdated = `if(${firstUpdated} < ${END - 1}, ${firstUpdated}, ${placed})`;

  return {
    /** The orders as an application's table. Its ids are even, which leaves room for inserts all over it. */
    table: `select * replace (2 * order_id as order_id) from (${orderRows(range(0, count), lastUpdated)})`,
    /** A day's changes to 0.1% of that table. Of every five, one is an insert, one a delete and three are updates. */
    changes: (day) => `
      select * replace (2 * order_id + (change = 'insert')::integer as order_id) from (
        select *, ${pick(CHANGES, 'row_number() over (order by order_id)')} as change
        from (${orderRows(scattered(count, day, Math.ceil(count / 1000)), timeOfDay(day, 'update'), 1)}))`,
    customers: customerRows(range(0, customers), `${start}::bigint`, 0),
    orders: (from, to) => orderRows(range(from, to)),
    ordersOfDay,
    moves: (day) => customerRows(scattered(customers, day), timeOfDay(day, 'move'), day),
    /** One new order in 20 has another amount. One new order and one update in 1,000 are left out. */
    corrected: (day) => `
      select * replace (if(order_id >= ${count} and order_id % 20 = 1, amount + 1, amount) as amount)
      from (${ordersOfDay(day)})
      qualify row_number() over (partition by order_id >= ${count} order by order_id) % 1000 <> 1
      order by updated_at, order_id`,
    /** What the tables must hold after `days`, of which the last brought `lastOrders`. An update keeps its amount. */
    async expected(days, lastOrders) {
      const [totals] = await withSession((session) =>
        session.all(`select count(*)::integer as orders, sum(amount)::text as amount from (
          ${orderRows(range(0, firstOf(days)))} union all from (${lastOrders}) where order_id >= ${count})`),
      );
      return { dim_customer: customers + days * changesPerDay, fact_orders: totals.orders, fact_daily: totals };
    },
  };
}
