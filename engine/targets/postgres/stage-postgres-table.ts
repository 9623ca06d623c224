import { ownColumns } from '../../control/locations.js';
import { stageTable, type StagedRows } from '../../control/stager.js';
import { columnsNamed } from '../../duckdb/column.js';
import { codeOf, DataError, messageOf } from '../../errors.js';
import type { BoundTable } from '../../model/bound-table.js';
import { rowCount } from '../../model/state/table-state.js';
import { storedGrainOf, tableChange, wholeTable } from '../../model/table-change.js';
import type { Queryable } from '../../postgres/database.js';
import { ENCODING_REMEDY, encodingFault } from '../../postgres/encoding.js';
import { postgresColumns } from '../../postgres/postgres-type.js';
import { readColumns } from '../../postgres/table-columns.js';
import { ident } from '../../sql/quote.js';
import type { Staging, Transition } from '../target.js';
import { createIndex, grainIndexOf } from './grain-index.js';
import { WIDTH_REMEDY } from './row-width.js';
import type { StagedTable } from './staged-table.js';

const TOO_LONG = '22001';
const UNTRANSLATABLE = '22P05';
const LIMIT_EXCEEDED = '54000';

/** Stages the rows that take a Postgres table from one state to the next. */
export async function stagePostgresTable(
  staging: Staging,
  table: BoundTable,
  { before, after: state, isWhole }: Transition,
): Promise<StagedTable> {
  const { database: db, states, stager, pipeline } = staging;
  const location = ident(pipeline.schema, table.storedName);
  await ownColumns(db, pipeline.name, location);
  const existing = (await readColumns(db, location)).map((column) => column.name);

  const complete = table.columns.every(({ name }) => existing.includes(name));
  const change =
    before && complete ? await tableChange(states, table, before, state) : await wholeTable(states, table, state);

  const { key, ordered, columns } = table;
  const kind = existing.length ? change.kind : 'create';
  const grain = key ? [] : columnsNamed(columns, storedGrainOf(table));
  const staged: StagedTable = {
    schema: pipeline.schema,
    name: table.storedName,
    columns: postgresColumns(columns),
    key,
    index: grainIndexOf(postgresColumns(grain)),
    rows: rowCount(state),
    kind,
    afresh: isWhole,
  };
  if (change.kind === 'none') return staged;
  const files = change.kind === 'merge' || !change.parts ? undefined : await states.visibleFiles(state, change.parts);
  const rows = {
    query: change.rows,
    files,
    columns,
    ordered,
    index: kind === 'create' ? indexerOf(staged) : undefined,
  };
  staged.stage = await stager.stage(rows, (error) => explainRefusal(db, error, location, pipeline.name));
  if (change.kind === 'merge') {
    const { by, gone } = change;
    // Without their sizes, since a row that goes may be longer than the column now allows.
    const matched = columnsNamed(columns, by).map(({ name, type }) => ({ name, type }));
    staged.gone = { by, stage: await stager.stage({ query: gone, columns: matched }) };
  }
  return staged;
}

/** A first load's staging table is indexed before the publish, where it becomes the table. */
function indexerOf({ key, index }: StagedTable): StagedRows['index'] {
  if (key) return (stage) => `alter table ${stageTable(stage)} add primary key (${ident(key)})`;
  return index && ((stage) => createIndex(stageTable(stage), index));
}

/** Rewords Postgres's refusal of a value, which names the staging table, to name the user's table and a remedy. */
async function explainRefusal(db: Queryable, cause: unknown, location: string, pipeline: string): Promise<unknown> {
  const code = codeOf(cause);
  if (code === LIMIT_EXCEEDED)
    return new DataError(
      `${location}: a row is too wide for a page of Postgres (${messageOf(cause)}).\n${WIDTH_REMEDY}`,
      { cause },
    );
  if (!code?.startsWith('22')) return cause;
  const column = /, column (.*?)(: "|$)/s.exec((cause as { where?: string }).where ?? '')?.[1];
  const encoding = [TOO_LONG, UNTRANSLATABLE].includes(code) && (await encodingFault(db));
  const remedy = encoding
    ? `${encoding} ${ENCODING_REMEDY}`
    : code === TOO_LONG
      ? `Rows loaded earlier would lose data under the new size. Restore it, or run "starlift replay ${pipeline}".`
      : 'Make the SQL handle such values, or add a rule that rejects them.';
  return new DataError(`${location}${column ? `, column "${column}"` : ''}: ${messageOf(cause)}.\n${remedy}`, {
    cause,
  });
}
