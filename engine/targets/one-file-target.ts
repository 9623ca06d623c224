import { randomUUID } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { listLakeTables, readSyncedTable, type LakeChange } from '../control/lake-manifest.js';
import type { Pipeline, Table } from '../definition/pipeline.js';
import { namesOf, type Column } from '../duckdb/column.js';
import { castTo } from '../duckdb/parquet-columns.js';
import { Session } from '../duckdb/session.js';
import { tableChange, wholeTable } from '../model/table-change.js';
import { ident, pathLiteral } from '../sql/quote.js';
import { statFile, putFile, removeFiles } from '../storage/files.js';
import { joinPath } from '../storage/paths.js';
import { inLake } from '../storage/run-lake.js';
import { storeOf } from '../storage/stores.js';
import { transferEach } from '../storage/transfer-each.js';
import { inOutput, fileTarget, claimOutput, stagingPlace, followManifest } from './file-target.js';
import type { Target } from './target.js';

/** Writes a query's rows, in its order, to a local file. */
export type WriteRows = (session: Session, query: string, columns: Column[], localPath: string) => Promise<void>;

/** How such a file is read again. */
export interface FileReader extends Pick<Target, 'asRead'> {
  /** A query for these columns of a local file. Undefined if it lacks one. */
  read(session: Session, columns: Column[], localPath: string): Promise<string | undefined>;
}

/** Serves for any file that DuckDB knows by its extension. */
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
export function oneFileTarget(extension: string, write: WriteRows, reader = BY_EXTENSION): Target<LakeChange> {
  const locate = (_: Pipeline, table: Table) =>
    table.output?.toLowerCase().endsWith(extension) ? table.output : inOutput(table, table.storedName + extension);
  return {
    ...fileTarget,
    locate,

    async holds({ database, lake }, pipeline, { location }) {
      const wanted = (await readSyncedTable(database, pipeline, location))?.files[0];
      if (!wanted) return true;
      const found = await statFile(inLake(lake, pipeline, location));
      // Version 0.1 recorded every size as 0.
      return !!found && [0, found.size].includes(wanted.size);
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
      await claimOutput(staging, table, folder);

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

    async drop({ database, lake }, pipeline) {
      const tables = await listLakeTables(database, pipeline, ONE_FILE);
      const own = tables.filter(({ folder }) => folder.toLowerCase().endsWith(extension));
      const found = await transferEach(own, ({ folder }) => statFile(inLake(lake, pipeline, folder)));
      const files = found.flatMap((file) => file?.path ?? []);
      return { places: files, files };
    },

    follow: (context, pipeline) =>
      followManifest(context, pipeline, ONE_FILE, (session, place, wanted) =>
        syncFile(session, place, async () => (await wanted()).files[0]!.staged!),
      ),
  };
}

/** Replaces `destination` with the wanted staged file in one step. If that file is gone, it has been done. */
export async function syncFile(session: Session, destination: string, wanted: () => Promise<string>): Promise<void> {
  for (;;) {
    session.signal.throwIfAborted();
    const staged = await wanted();
    const source = await storeOf(staged);
    if (!(await source.stat(staged))) return;
    // `wanted` is asked again once the copy is made. A newer file that comes after that answer makes `replace` fail.
    const fill = async (copy: string) =>
      (await source.download(staged, copy, session.signal)) && (await wanted()) === staged;
    const store = await storeOf(destination);
    if (await store.replace(destination, fill, session.scratchFile('staged'))) return removeFiles([staged]);
  }
}
