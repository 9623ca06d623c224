import { messageOf } from '../../errors.js';
import type { DatabasePlace } from '../../sources/source-kind.js';
import { askDatabase } from '../profile/list-tables.js';
import { readSample } from '../profile/read-sample.js';
import { isTime, type Entity } from './entity.js';

/**
 * Sets the first and last value of each date in the facts, for the calendar. A date such as 9999-12-31 does not count.
 * The tables go on growing, so each range also holds today.
 */
export async function findDateRanges(place: DatabasePlace, entities: Entity[]): Promise<void> {
  const today = new Date().toISOString();
  for (const { table, columns, doubts } of entities.filter(({ role }) => role === 'fact')) {
    for (const column of columns.filter(isTime)) {
      const range = await askDatabase(place, async (connection) => {
        const [date, schema, relation] = [column.from, table!.schema, table!.name].map((name) =>
          connection.quote(name),
        );
        // With one column to a query, the server can answer from an index.
        const query = `select min(${date}) as low, max(${date}) as high from ${schema}.${relation}
          where ${date} >= '1900-01-02' and ${date} < '2100-12-31'`;
        const { type } = table!.columns.find(({ name }) => name === column.from)!;
        const fields = ['low', 'high'].map((name) => ({ name, type }));
        const line = await readSample(connection, { place: table!.table, query, fields, key: [] }, 1);
        return Object.values(JSON.parse(line.toString()) as Record<string, string | null>);
      }).catch((error: unknown) => {
        doubts.push(`the calendar may not hold ${column.name}, whose range could not be read: ${messageOf(error)}`);
        return [];
      });
      const dates = [today, ...range].flatMap((date) => date ?? []).sort();
      Object.assign(column, { min: dates[0], max: dates.at(-1) });
    }
  }
}
