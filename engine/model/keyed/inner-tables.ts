// A keyed source is made of two inner tables over its records, which use a table's own `snapshots`, `deleted`, `partial`
// and `history`: a fact with its current rows, and a dimension with its versions.
import { fieldOf, FILE, SOURCE_HELPERS, type Pipeline, type Source, type Table } from '../../definition/pipeline.js';
import { namesOf, typeOf, type Column } from '../../duckdb/column.js';
import type { Session } from '../../duckdb/session.js';
import { enclosed } from '../../rules/user-sql.js';
import { ident, idents } from '../../sql/quote.js';
import { bindQuery } from '../bind-query.js';
import { AS_OF, versionsOfSource, type BoundTable } from '../bound-table.js';
import { layOutTable } from '../lay-out-table.js';
import { expose, noRows } from '../relations.js';
import type { Catalog } from '../syntax/catalog.js';
import { addTable } from '../syntax/parse-model.js';

/** The helper columns that `sourceLog` adds to a source's records, besides `AS_OF`. */
export const [DELETES, ORDER] = ['_starlift_deletes', '_starlift_order'];

export const VERSION_VALIDITY = {
  valid_from: '_valid_from',
  valid_to: '_valid_to',
  is_current: '_starlift_current',
  is_deleted: '_starlift_deleted',
};

/** The columns of a keyed source's log, given those of its silver. */
export function logColumns({ time }: Source, silver: Column[]): Column[] {
  return [
    ...silver.filter(({ name }) => !name.startsWith('__')),
    { name: AS_OF, type: time ? typeOf(silver, time[0]!)! : 'TIMESTAMP' },
    { name: DELETES, type: 'BOOLEAN' },
    { name: ORDER, type: 'VARCHAR' },
  ];
}

/** The table of a source's versions. Its SQL reads the source's log under the source's name. */
export function versionsTable(source: Source): Table {
  const { name, key, time = [], columns, envelope } = source;
  const snapshots = (source.delivers === 'snapshots' && time.length > 0) || undefined;
  const values = namesOf(columns).filter((column) => !key!.includes(column) && !(snapshots && time.includes(column)));
  return {
    ...currentTable(source, envelope || !time.length ? [AS_OF] : []),
    name: versionsOfSource(name),
    kind: 'dimension',
    history: values.length ? values : key!,
    snapshots,
    isDatedByPath: snapshots && isFromPath(source, time[0]!),
    // The table of current rows has applied the limit, if there is one.
    maxDeleted: snapshots ? source.max_deleted : '100%',
    validity: VERSION_VALIDITY,
  };
}

/** The table of a source's current rows. With snapshots that have a `time`, they are the open versions instead. */
export function currentTable(source: Source, first: string[] = []): Table {
  const { name, key, time = [], columns, envelope, deleted } = source;
  const orderBy = [...new Set([...first, ...(envelope ? [ORDER] : time.length ? [] : [AS_OF]), ...time])];
  const selected = new Set([...namesOf(columns), ...SOURCE_HELPERS, ...orderBy, DELETES]);
  return {
    name: `__current_${name}`,
    source: name,
    kind: 'fact',
    sql: `select ${idents([...selected])} from ${ident(name)}`,
    calendar: false,
    identity: key!,
    orderBy,
    history: [],
    deleted: deleted ? `${DELETES} or ${enclosed(deleted)}` : DELETES,
    partial: source.partial || undefined,
    maxDeleted: source.max_deleted,
    unknown: {},
    references: [],
    target: '',
    storedName: name,
    partitionBy: [],
    columnDescriptions: {},
  };
}

/** Binds a source's inner tables, for `BoundModel.keyed`. It leaves the log under the source's name. */
export async function bindKeyed(
  session: Session,
  catalog: Catalog,
  pipeline: Pipeline,
  source: Source,
  silver: Column[],
) {
  await expose(session, source.name, noRows(logColumns(source, silver)));
  const reads = { sources: [source.name], lookups: [], views: [], tables: [], inferredOf: [], bare: false };
  const bind = async (table: Table): Promise<BoundTable> => {
    const tree = await addTable(session, catalog, table);
    const { query, selected, isTraced } = await bindQuery(session, catalog, pipeline, table, tree, false);
    return { ...layOutTable(pipeline, table, selected, false, []), query, reads, isTraced, volatile: false };
  };
  const versions = await bind(versionsTable(source));
  return { [source.name]: versions.snapshots ? versions : await bind(currentTable(source)), [versions.name]: versions };
}

function isFromPath({ path, columns }: Source, name: string): boolean {
  const field = fieldOf(columns.find((rule) => rule.name === name)!);
  return field === FILE || path.includes(`/${field}=`);
}
