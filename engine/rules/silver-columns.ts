import type { Source } from '../definition/pipeline.js';
import type { Column } from '../duckdb/column.js';
import type { Session } from '../duckdb/session.js';
import { ident } from '../sql/quote.js';
import { planColumns } from './plan.js';
import { typeSql } from './type-tree.js';

/** The declared columns with the types that silver stores, then those that describe a change, then the provenance. */
export async function silverColumns(session: Session, source: Source): Promise<Column[]> {
  const declared = planColumns(source).map((column) => `null::${typeSql(column.tree)} as ${ident(column.name)}`);
  const provenance = ['null::bigint as _row', 'null::varchar as _file', 'null::bigint as _line'];
  return session.describe(`select ${[...declared, ...provenance].join(', ')}`);
}
