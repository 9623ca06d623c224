import type { Pipeline } from '../definition/pipeline.js';
import { placeOf } from '../definition/place-of.js';
import { typeOf, type Column } from '../duckdb/column.js';
import { QUICK_PARQUET, readParts } from '../duckdb/parquet-columns.js';
import type { Session } from '../duckdb/session.js';
import { DataError } from '../errors.js';
import { isFromFiles } from '../readers/bronze.js';
import { ident, literal } from '../sql/quote.js';
import { isErased, type Erasures } from './erased-values.js';
import { silverSelect } from './silver-select.js';
import { withPaths } from './with-paths.js';

export interface Rewrite {
  /** Local silver files, and the columns that they have. */
  parts: string[];
  before: Column[];
  /** The columns that the rewritten file will have. */
  columns: Column[];
  /** By the name of a new column, the old one whose values it takes. */
  renamed?: Record<string, string>;
  /** The ledger ids of the files whose rows are left out. */
  leaving: number[];
  /** By id, the new paths of the files that have moved. */
  paths: Map<number, string>;
  /** The erased values, whose rows are left out. */
  erasures?: Erasures;
}

/** Copies a source's silver parts to `out`, and refuses a new type that would change a value. Returns the number of rows. */
export async function rewriteSilver(
  session: Session,
  pipeline: Pipeline,
  source: string,
  { parts, before, columns, renamed = {}, leaving, paths, erasures }: Rewrite,
  out: string,
): Promise<number> {
  const erased = erasures ? isErased(erasures, (name) => (typeOf(before, name) ? ident(name) : 'null')) : 'false';
  const rows = `(${await withPaths(session, readParts(parts, before), paths)}) where not ${isFromFiles(leaving)} and not ${erased}`;

  const list: string[] = [];
  for (const { name, type } of columns) {
    // A new column is null unless it was renamed. That affects only rows without bronze: the others are cleaned again.
    const old = Object.hasOwn(renamed, name) ? renamed[name]! : name;
    const was = typeOf(before, old);
    const value = `try_cast(${was ? ident(old) : 'null'} as ${type})`;
    list.push(`${value} as ${ident(name)}`);
    if (!was || was === type) continue;
    const [lost] = await session.all<{ value: string }>(
      `select left(${ident(old)}::varchar, 60) as value from ${rows} and try_cast(${value} as ${was}) is distinct from ${ident(old)} limit 1`,
    );
    if (lost) {
      throw new DataError(
        `${placeOf(pipeline, ['sources', source, 'columns', name])}: changing ${was} to ${type} would lose data ("${lost.value}" would not stay as it is).\n` +
          `Keep the type or choose a wider one, or run "starlift replay ${pipeline.name}" to read the column afresh from bronze.`,
      );
    }
  }
  const stored = `select ${silverSelect(columns)} from (select ${list.join(', ')} from ${rows})`;
  return session.run(`copy (${stored}) to ${literal(out)} (${QUICK_PARQUET})`);
}
