import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { withSession } from '../../dist/engine/duckdb/session.js';
import { literal } from '../../dist/engine/sql/quote.js';
import { cached } from '../cache.js';

/** Each day one customer in so many moves, as many are new, and as many leave. */
const ONE_IN = 1000;

/** A folder for each of some days, with that day's full export of the customers. */
export async function snapshots({ customers, days }) {
  const churn = Math.ceil(customers / ONE_IN);
  const numbers = [...Array(days).keys()];
  const root = await cached(`data/snapshots-${customers}x${days}`, async (folder) => {
    for (const day of numbers) {
      const date = new Date(Date.UTC(2024, 0, 1 + day)).toISOString().slice(0, 10);
      mkdirSync(join(folder, String(day)));
      const rows = `select range as customer_id, 'Customer ' || range as name, 'City ' || (range + ${day}) // ${ONE_IN} as city
        from range(${day * churn}, ${customers + day * churn})`;
      const file = join(folder, String(day), `customers-${date}.csv`);
      await withSession((session) => session.run(`copy (${rows}) to ${literal(file)}`));
    }
  });

  /** The versions after the first `count` days: one for each customer, and one more for each move. */
  const after = (count) => {
    let versions = customers + (count - 1) * churn;
    for (let day = 1; day < count; day++)
      for (let id = day * churn; id < customers + (day - 1) * churn; id++) if ((id + day) % ONE_IN === 0) versions++;
    return { dim_customer: versions };
  };
  const folders = numbers.map((day) => join(root, String(day)));
  return { example: 'snapshots', params: { input: folders[0] }, days: folders.slice(1), after };
}
