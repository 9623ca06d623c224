import { randomUUID } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { readSyncedTable } from '../control/lake-manifest.js';
import type { Pipeline, Table } from '../definition/pipeline.js';
import { namesOf, type Column } from '../duckdb/column.js';
import { castTo } from '../duckdb/parquet-columns.js';
import type { Session } from '../duckdb/session.js';
import { tableChange, wholeTable } from '../model/table-change.js';
import { UNRECORDED_SIZE } from '../older/ledger.js';
import { ident, pathLiteral } from '../sql/quote.js';
import { putFile, statFile } from '../storage/files.js';
import { inLake } from '../storage/lake-layout.js';
import { joinPath } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';
import { checkFileName, checkOutput, inOutput, stagingPlace } from './file-target.js';
import type { FileTarget } from './target.js';

/** Writes a query's rows, in its order, to a local file. */
export type WriteRows = (session: Session, query: string, columns: Column[], localPath: string) => Promise<void>;

/** How such a file is read again. */
export interface FileReader extends Pick<FileTarget, 'asRead'> {
  /** A query for these columns of a local file. Undefined if it lacks one. */
  read(session: Session, columns: Column[], localPath: string): Promise<string | undefined>;
}

/** The default reader, for any file type that DuckDB recognises by its extension. */
const BY_EXTENSION: FileReader = {
  async read(session, columns, localPath) {
    const rows = `from ${pathLiteral(localPath)}`;
    const found = namesOf(await session.describe(rows));
    return columns.every(({ name }) => found.includes(name)) ? `select ${castTo(columns)} ${rows}` : undefined;
  },
  asRead: ({ name }) => ident(name),
};

/** What the control tables call a table of one file, whatever is in the file. */
const ONE_FILE = 'csv';

/** A target that keeps each table in one file, and replaces that whole whenever a row has changed. */
export function oneFileTarget(extension: string, write: WriteRows, reader = BY_EXTENSION): FileTarget {
  const locate = (pipeline: Pipeline, table: Table) =>
    !pipeline.trial && table.output?.toLowerCase().endsWith(extension)
      ? table.output
      : inOutput(pipeline, table, table.storedName + extension);
  return {
    keeps: 'files',
    check: checkFileName,
    locate,

    async inspect({ database, lake }, pipeline, { location }) {
      const wanted = (await readSyncedTable(database, pipeline, location))?.files[0];
      if (!wanted) return { holds: true };
      const found = await statFile(inLake(lake, pipeline, location));
      return { holds: !!found && [UNRECORDED_SIZE, found.size].includes(wanted.size) };
    },

    async read(session, { lake }, pipeline, { location, state }) {
      // It is copied even from a local disk, since the next run replaces it.
      const [place, copy] = [inLake(lake, pipeline, location), session.scratchFile(extension.slice(1))];
      const isFound = await (await storeOf(place)).download(place, copy, session.signal);
      return isFound ? reader.read(session, state.columns, copy) : undefined;
    },

    asRead: (column, table) => reader.asRead(column, table),

    async stage(staging, table, { before, after }) {
      const { states } = staging;
      if (before && (await tableChange(states, table, before, after)).kind === 'none') return undefined;
      const folder = locate(staging.pipeline, table);
      await checkOutput(staging, folder);

      const columns = table.columns.map(({ name, type }) => ({ name, type }));
      const localPath = states.session.scratchFile('staged');
      await write(states.session, (await wholeTable(states, table, after)).rows, columns, localPath);
      const { stagingFolder, prefix } = stagingPlace(staging);
      const staged = joinPath(stagingFolder, `${prefix}-${randomUUID().slice(0, 8)}.staged`);
      const { size } = await stat(localPath);
      await putFile(localPath, staged, states.session.signal);
      const file = { path: '', staged, partition: {}, size, rows: 0 };
      return { folder, format: ONE_FILE, columns, partitionBy: [], add: [file], remove: 'all' };
    },
  };
}
