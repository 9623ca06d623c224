import { createHash } from 'node:crypto';
import type { Random } from './random.js';

/** What a reader finds, as lines of text, by table. */
export type Contents = Record<string, string[]>;

/** The fact has no grain, which would hide a row that was loaded twice. */
export const pipelineText = (name: string, target: string, input: string) => `
name: ${name}
target: ${target}
sources:
  customers:
    path: ${input}/customers/*.json
    columns:
      customer_id: { type: integer, required: true }
      city: { type: text }
      since: { type: timestamp, required: true }
  orders:
    path: ${input}/orders/*.csv
    on_change: replace
    columns:
      order_id: { type: integer, required: true }
      customer_id: { type: integer }
      placed_at: { type: timestamp }
      amount: { type: integer }
      note: { type: text }
dimensions:
  dim_customer:
    sql: select customer_id, city, since from customers
    key: customer_key
    natural_key: [customer_id]
    order_by: since
    history: [city]
facts:
  fact_orders:
    sql: select order_id, amount, note, placed_at, order_id % 3 as shelf, customer_id as _customer from orders
    ${target === 'lake' ? 'partition_by: [shelf]' : ''}
    references:
      customer_key: { dimension: dim_customer, match: [_customer], as_of: placed_at }
`;

const CUSTOMERS = 20;
const SMALL_FILE = { orders: 60, noteBytes: 6 };
/**
 * Notes do not compress, so each Parquet file of 5,000 such orders is over the 8 MiB at which uploads go in parts.
 * The short test needs only enough for a long `COPY`.
 */
const LARGE_FILE = { orders: import.meta.env.MODE === 'chaos' ? 5000 : 800, noteBytes: 1800 };
const timeOf = (hour: number) => new Date(Date.UTC(2024, 0, 1, hour)).toISOString();

/** Makes up files, and works out without the engine what a clean load of them holds. */
export class Deliveries {
  private readonly moves: { customer: number; city: string; hour: number }[] = [];
  private readonly orderFiles: { id: number; customer: number; hour: number; amount: number; md5: string }[][] = [];
  private largeFile?: number;
  private round = 0;
  private orders = 0;
  private expiredOrders = 0;

  constructor(
    private readonly random: Random,
    private readonly write: (name: string, text: string) => Promise<unknown>,
  ) {}

  /**
   * New orders alone can be appended. A late move re-points old facts, and a correction takes rows out.
   * There is one large file, which is corrected each time, so that the tables do not grow by it.
   */
  async deliver(kind: 'orders' | 'moves' | 'correction' | 'large') {
    if (kind === 'moves' || kind === 'large') await this.deliverMoves();
    if (kind === 'large') return this.deliverOrders((this.largeFile ??= this.orderFiles.length), LARGE_FILE);
    if (kind === 'correction') await this.deliverOrders(this.random.below(this.orderFiles.length));
    await this.deliverOrders(this.orderFiles.length);
  }

  /** Returns a function that notes that the files delivered up to now have expired, and so have no rejects. */
  toExpire() {
    const { orders } = this;
    return () => void (this.expiredOrders = orders);
  }

  hasExpired = (reject: string) => Number(reject.split(' ').at(-1)) <= this.expiredOrders;

  expected(): Contents {
    const orders = this.orderFiles.flat();
    const byTime = this.moves.toSorted((a, b) => a.hour - b.hour);
    const cityAt = ({ customer, hour }) =>
      byTime.findLast((move) => move.customer === customer && move.hour <= hour).city;
    return {
      orders: orders.map(({ id, amount, md5 }) => `${id} ${amount} ${md5}`),
      customers: this.moves.map(({ customer, city }) => `${customer} ${city}`),
      links: orders.map((order) => `${order.id} ${order.customer} ${cityAt(order)}`),
      rejects: this.orderFiles.map((rows) => `broken after ${rows[0].id}`).filter((line) => !this.hasExpired(line)),
    };
  }

  private deliverMoves() {
    const round = this.round++;
    const moves = Array.from({ length: CUSTOMERS }, (_, customer) => ({
      customer,
      city: `city-${round}`,
      hour: round && 1000 * this.random.below(50) + round,
    }));
    this.moves.push(...moves);
    const lines = moves.map(({ customer, city, hour }) => ({ customer_id: customer, city, since: timeOf(hour) }));
    return this.write(`customers/${round}.json`, lines.map((line) => JSON.stringify(line)).join('\n'));
  }

  private deliverOrders(file: number, { orders, noteBytes } = SMALL_FILE) {
    const { below } = this.random;
    const notes = Array.from({ length: orders }, (_, index) =>
      createHash('shake256', { outputLength: noteBytes })
        .update(`${this.orders + index}`)
        .digest('base64'),
    );
    const rows = (this.orderFiles[file] = notes.map((note) => ({
      id: ++this.orders,
      customer: below(CUSTOMERS),
      hour: below(50_000),
      amount: below(1000),
      md5: createHash('md5').update(note).digest('hex'),
    })));
    const lines = rows.map(({ id, customer, hour, amount }, index) =>
      [id, customer, timeOf(hour), amount, notes[index]].join(),
    );
    const text = ['order_id,customer_id,placed_at,amount,note', ...lines, `broken after ${rows[0].id}`].join('\n');
    return this.write(`orders/${file}.csv`, text);
  }
}

/** How many expected lines are missing, and how many lines are there in excess. */
export function difference(found: string[], expected: string[]) {
  const balance = new Map<string, number>();
  for (const line of found) balance.set(line, (balance.get(line) ?? 0) + 1);
  for (const line of expected) balance.set(line, (balance.get(line) ?? 0) - 1);
  const total = (sign: number) => [...balance.values()].reduce((sum, count) => sum + Math.max(0, sign * count), 0);
  return { lost: total(-1), doubled: total(1) };
}
