import { hasDeletes, SOURCE_HELPERS, type Pipeline, type Table } from '../definition/pipeline.js';
import { namesOf, type Column } from '../duckdb/column.js';
import type { Session } from '../duckdb/session.js';
import { ident } from '../sql/quote.js';
import { POSITION } from './bound-table.js';
import { bindDeleted } from './deletes/bind-deleted.js';
import type { Catalog } from './syntax/catalog.js';
import { PROVENANCE, withProvenance } from './syntax/provenance.js';
import { printQuery, type Query } from './syntax/tree.js';

/** The nearest type that Parquet holds exactly. It would turn the hugeint of every `sum` into a double. */
function storableType(type: string): string {
  if (/^(ENUM\(.*\)|BIT|BIGNUM|TIME WITH TIME ZONE|TIME_NS)$/s.test(type)) return 'VARCHAR';
  return type
    .replace(/\bU?HUGEINT(?=$|[,)[])/g, 'DECIMAL(38,0)')
    .replace(/\bTIMESTAMP_M?S(?=$|[,)[])/g, 'TIMESTAMP')
    .replace(/^"NULL"/, 'INTEGER')
    .replace(/\[\d+]$/, '[]');
}

/** The columns of a table's SQL, and a query that adds `PROVENANCE`, `POSITION` and `DELETED` where needed. */
export async function bindQuery(
  session: Session,
  catalog: Catalog,
  pipeline: Pipeline,
  table: Table,
  tree: Query,
  ordered: boolean,
): Promise<{ query: string; selected: Column[]; isTraced: boolean }> {
  const found = await session.describe(table.sql);
  // `select *` over a join has the helper columns of each source. The first source's are kept.
  const once = found.filter(
    ({ name }, index) => !SOURCE_HELPERS.includes(name) || namesOf(found).indexOf(name) === index,
  );
  const selected = once.map(({ name, type }) => ({ name, type: storableType(type) }));
  // Strips collations: Parquet does not store them, so later steps would disagree on which keys are equal.
  const collates = catalog.reaches(tree, (node) => node.class === 'COLLATE');
  const list = selected.map(({ name, type }) => {
    const value = `${ident(name)}::${type}`;
    return `${collates && type === 'VARCHAR' ? `decode(encode(${value}))` : value} as ${ident(name)}`;
  });

  const traced = table.identity.length ? await tracedSql(session, catalog, tree, found) : undefined;
  if (table.identity.length) {
    const own = namesOf(found).includes('_row') ? 'try_cast(_row as bigint)' : 'null::bigint';
    list.push(`${traced ? PROVENANCE : own} as ${PROVENANCE}`);
  }
  if (ordered) list.push(`row_number() over () as ${POSITION}`);
  const bound = { query: `select ${list.join(', ')} from (\n${traced ?? table.sql}\n)`, selected };
  return {
    ...(hasDeletes(table) ? await bindDeleted(session, catalog, pipeline, table, bound) : bound),
    isTraced: !!traced,
  };
}

/** The SQL rewritten to select `PROVENANCE` too. Undefined if that fails, or changes the user's own columns. */
async function tracedSql(session: Session, catalog: Catalog, tree: Query, found: Column[]) {
  const traced = withProvenance(catalog, tree);
  if (!traced) return undefined;
  try {
    const sql = await printQuery(session, traced);
    const columns = (await session.describe(sql)).filter((column) => column.name !== PROVENANCE);
    return JSON.stringify(columns) === JSON.stringify(found) ? sql : undefined;
  } catch {
    session.signal.throwIfAborted();
    return undefined;
  }
}
