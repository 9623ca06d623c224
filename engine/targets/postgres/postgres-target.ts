import { pathOf, placeOf } from '../../definition/place-of.js';
import { namesOf } from '../../duckdb/column.js';
import { DefinitionError } from '../../errors.js';
import { rowCount } from '../../model/state/table-state.js';
import type { Transaction } from '../../postgres/database.js';
import { viewsOver } from '../../postgres/dependent-views.js';
import { exportTable } from '../../postgres/export-table.js';
import { copyValue, postgresColumns } from '../../postgres/postgres-type.js';
import { readColumns } from '../../postgres/table-columns.js';
import { ident } from '../../sql/quote.js';
import { count } from '../../wording.js';
import type { DatabaseTarget } from '../target.js';
import { commentTables, withForeignKeys } from './annotate-tables.js';
import { dropPostgresTables } from './drop-postgres-tables.js';
import { publishTables } from './publish-tables.js';
import { MAX_COLUMNS, MAX_ROW_BYTES, widestRow, WIDTH_REMEDY } from './row-width.js';
import { stagePostgresTable } from './stage-postgres-table.js';
import { COUNTED_ROWS, showName, type StagedTable } from './staged-table.js';

const SYSTEM_COLUMNS = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid'];

/** Tables in the pipeline's schema. They change inside the run's commit, so nothing has to follow it. */
export const postgresTarget: DatabaseTarget<StagedTable> = {
  keeps: 'rows',

  check(pipeline, table) {
    if (table.columns.length > MAX_COLUMNS) {
      throw new DefinitionError(
        `${placeOf(pipeline, [...pathOf(table), 'sql'])}: ${table.name} has ${count(table.columns.length)} columns, and Postgres takes ${count(MAX_COLUMNS)}.\n${WIDTH_REMEDY}`,
      );
    }
    const reserved = table.columns.find(({ name }) => SYSTEM_COLUMNS.includes(name));
    if (!reserved) return;
    throw new DefinitionError(
      `${placeOf(pipeline, [...pathOf(table), 'sql'])}: Postgres keeps the name "${reserved.name}" for itself.\n` +
        'Rename the column with "as". Keys, references and history add columns of their own.',
    );
  },

  locate: (pipeline, table) => ident(pipeline.schema, table.storedName),

  show: showName,

  async inspect({ database }, _pipeline, { location, state }) {
    const existing = namesOf(await readColumns(database, location));
    if (!state.columns.every(({ name }) => existing.includes(name))) return { holds: false };
    // A large table is not counted, but only checked for being empty.
    const [limit, expected] = rowCount(state) > COUNTED_ROWS ? [1, 1] : [COUNTED_ROWS + 1, rowCount(state)];
    const [found] = await database.query<{ rows: number }>(
      `select count(*) as rows from (select from ${location} limit ${limit}) t`,
    );
    return { holds: found?.rows === expected };
  },

  read(session, { database, signal }, _pipeline, { location, state }, db) {
    const copy = (tx: Transaction) => exportTable(session, tx, location, state.columns);
    return db && 'client' in db ? copy(db as Transaction) : database.transaction(copy, { signal });
  },

  asRead(column) {
    const isJson = postgresColumns([column])[0]!.type === 'jsonb';
    return isJson ? `${copyValue(column)}::${column.type}` : ident(column.name);
  },

  async foresee(database, pipeline, table, warn) {
    const location = ident(pipeline.schema, table.storedName);
    const [stored, wanted] = [await readColumns(database, location), postgresColumns(table.columns)];
    const changed = wanted.filter(({ name, type }) => !stored.some((old) => old.name === name && old.type === type));
    if (!changed.length) return;
    if (stored.length) await viewsOver(database, location, namesOf(changed));
    if (widestRow(wanted) <= MAX_ROW_BYTES) return;
    warn(
      `${location}: a row with a value in every column can take ${count(widestRow(wanted))} bytes, and a page of Postgres ` +
        `holds ${count(MAX_ROW_BYTES)}. Such a row would fail its run. ${WIDTH_REMEDY}`,
    );
  },

  stage: stagePostgresTable,

  describe: ({ name, kind, stage }) => ({ table: name, change: kind, staged: stage?.rows ?? 0 }),

  async publish(tx, pipeline, tables, changes) {
    await withForeignKeys(tx, pipeline, tables, () => publishTables(tx, pipeline.name, changes));
    await commentTables(tx, pipeline, tables);
  },

  drop: dropPostgresTables,
};
