import type { DatabasePlace } from '../../sources/source-kind.js';
import { askDatabase } from '../profile/list-tables.js';
import { readSample } from '../profile/read-sample.js';
import type { Entity } from './entity.js';

const SAMPLE_ROWS = 10_000;

/** Older MySQL applications write 0000-00-00 for "no date". It would reject its row, so it becomes a word for null. */
export async function findZeroDates(place: DatabasePlace, entities: Entity[]): Promise<void> {
  for (const { table, columns, doubts } of entities) {
    const { key } = table!;
    const dates = table!.columns.filter(({ name, type }) => /^(date|timestamp\w*)$/i.test(type) && !key.includes(name));
    if (!dates.length) continue;
    const selection = { place: table!.table, table: table!.table, fields: dates, key: [] };
    const sample = String(await askDatabase(place, (connection) => readSample(connection, selection, SAMPLE_ROWS)));
    const lines = sample.split('\n').filter((line) => line.includes('"0000-00-00'));
    const rows = lines.map((line) => JSON.parse(line) as Record<string, string | null>);
    for (const column of columns) {
      const zero = rows.map((row) => row[column.from]).find((value) => String(value).startsWith('0000-00-00'));
      if (!zero) continue;
      column.null_words = [zero];
      doubts.push(`${column.name} has dates of 0000-00-00, which are taken to mean null.`);
    }
  }
}
