import type { Lookup } from '../definition/pipeline.js';
import type { Session } from '../duckdb/session.js';
import { ident } from '../sql/quote.js';

export async function createLookupTable(session: Session, name: string, { columns, rows }: Lookup): Promise<void> {
  await session.run(
    `create or replace temp table ${ident(name)} as
     select ${columns.map((column, index) => `cells[${index + 1}]::${column.type} as ${ident(column.name)}`).join(', ')}
     from (select unnest(from_json($1::json, '[["varchar"]]')) as cells)`,
    [JSON.stringify(rows)],
  );
}

export async function createLookupTables(session: Session, lookups: Record<string, Lookup>): Promise<void> {
  for (const [name, lookup] of Object.entries(lookups)) await createLookupTable(session, name, lookup);
}
