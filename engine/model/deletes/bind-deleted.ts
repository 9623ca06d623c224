import type { Pipeline, Table } from '../../definition/pipeline.js';
import { pathOf, placeOf } from '../../definition/place-of.js';
import { validityOf } from '../../definition/validity.js';
import { namesOf, type Column } from '../../duckdb/column.js';
import { explainFailure } from '../../duckdb/explain-failure.js';
import type { Session } from '../../duckdb/session.js';
import { DefinitionError } from '../../errors.js';
import { enclosed } from '../../rules/user-sql.js';
import { ident } from '../../sql/quote.js';
import { DELETED } from '../bound-table.js';
import type { Catalog } from '../syntax/catalog.js';
import { parseQuery } from '../syntax/tree.js';

interface BoundQuery {
  query: string;
  selected: Column[];
}

/** Adds `DELETED` to a table's query. A row that deletes keeps only its key and its order: its other values mean nothing. */
export async function bindDeleted(
  session: Session,
  catalog: Catalog,
  pipeline: Pipeline,
  table: Table,
  { query, selected }: BoundQuery,
): Promise<BoundQuery> {
  if (!table.deleted) return { query: `select *, false as ${DELETED} from (${query})`, selected };
  const place = placeOf(pipeline, [...pathOf(table), 'deleted']);
  const condition = enclosed(table.deleted);
  const remedy =
    `It can read the columns that the table's SQL selects: ${namesOf(selected).join(', ')}. ` +
    'Select any other as a helper, such as "op as _op".';
  const [tree, results] = await explainFailure(
    DefinitionError,
    place,
    remedy,
    async () =>
      [
        await parseQuery(session, `select ${condition}`),
        await session.describe(`select ${condition} from (${query})`),
      ] as const,
  );
  if (results.length > 1 || results[0]!.type !== 'BOOLEAN')
    throw new DefinitionError(
      `${place}: this is ${results[0]!.type}, not true or false.\nWrite a condition, such as op = 'D'.`,
    );
  if (!catalog.isPlain(tree) || catalog.reads(tree).size || catalog.isVolatile(tree)) {
    throw new DefinitionError(
      `${place}: this reads more than the row itself.\nWork it out in the table's SQL, as a helper column, and name that here.`,
    );
  }

  const among = (names: string[], { name }: Column) => names.some((each) => each.toLowerCase() === name.toLowerCase());
  // A dimension gets its own `is_deleted` column, which replaces a selected column of the same name.
  const flag = selected.filter((column) => table.kind === 'dimension' && among([validityOf(table).is_deleted], column));
  const others = selected.filter((column) => !flag.includes(column));
  const blanked = others
    .filter((column) => !among([...table.identity, ...table.orderBy], column))
    .map(({ name }) => `if(${DELETED}, null, ${ident(name)}) as ${ident(name)}`);
  return {
    query: `select * ${flag.map(({ name }) => `exclude (${ident(name)})`).join('')} ${blanked.length ? `replace (${blanked.join(', ')})` : ''}
      from (select *, coalesce(${condition}, false) as ${DELETED} from (${query}))`,
    selected: others,
  };
}
