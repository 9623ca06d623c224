import { listLakeTables, readLakeTable, readSyncedTable, type LakeFile } from '../../control/lake-manifest.js';
import type { Pipeline, Table } from '../../definition/pipeline.js';
import { pathOf, placeOf } from '../../definition/place-of.js';
import { readLog } from '../../delta/delta-log.js';
import { withSession, type Session } from '../../duckdb/session.js';
import { DefinitionError, messageOf } from '../../errors.js';
import { assertWritable } from '../../lake/assert-writable.js';
import { nextEntry } from '../../lake/next-entry.js';
import { RunLake } from '../../lake/run-lake.js';
import { tableChange, wholeTable, type TableChange } from '../../model/table-change.js';
import { listTree, statFile } from '../../storage/files.js';
import { inLake, LostPart } from '../../storage/lake-layout.js';
import { joinPath } from '../../storage/paths.js';
import { transferEach } from '../../storage/transfer-each.js';
import { checkFileName, checkOutput, inOutput, stagingPlace } from '../file-target.js';
import type { FileTarget } from '../target.js';
import { assertOwnFolder } from './assert-own-folder.js';
import { joinSmallFiles } from './join-small-files.js';
import { mergeDeltaFiles } from './merge-delta-files.js';
import { asReadFromDelta, readDeltaTable } from './read-delta-table.js';
import { rearrangedFiles } from './rearranged-files.js';
import { partitionColumns, stageDeltaFiles, type Rewriting } from './stage-delta-files.js';

const locate = (pipeline: Pipeline, table: Table) => inOutput(pipeline, table, table.storedName);

export const deltaTarget: FileTarget = {
  keeps: 'files',
  locate,

  check(pipeline, table) {
    checkFileName(pipeline, table);
    try {
      if (table.partitionBy.length) partitionColumns(table.columns, table.partitionBy);
    } catch (cause) {
      throw new DefinitionError(`${placeOf(pipeline, pathOf(table))}, ${messageOf(cause)}`, { cause });
    }
  },

  async inspect({ database, lake, signal }, pipeline, { location }) {
    const known = (await listLakeTables(database, pipeline, 'delta')).find(({ folder }) => folder === location);
    if (!known) return { holds: true };
    const folder = inLake(lake, pipeline, location);
    const log = await withSession((session) => readLog(session, folder), signal);
    const wanted = await readLakeTable(database, pipeline, location);
    const entry = await nextEntry(folder, log, wanted);
    assertWritable(folder, log, entry);

    const present = new Set(await listTree(folder));
    const isPresent = (path: string) => present.has(joinPath(folder, path));
    if (!known.synced) {
      // The last publish has not reached this table yet. It still can, if every file is in place or staged.
      const absent = wanted.files.filter(({ path }) => !isPresent(path));
      return { holds: (await transferEach(absent, async ({ staged }) => staged && statFile(staged))).every(Boolean) };
    }
    if (![...log.files.keys()].every(isPresent)) return { holds: false };
    const files = entry && (await withSession((session) => rearrangedFiles(session, log, wanted, entry), signal));
    return { holds: !entry || (!!files && !(await nextEntry(folder, log, { ...wanted, files }))), files };
  },

  read: readDeltaTable,
  asRead: asReadFromDelta,

  async stage(staging, table, { before, after, files: rearranged }) {
    const { states, database, lake, pipeline } = staging;
    const change = before && (await tableChange(states, table, before, after));
    const folder = locate(pipeline, table);
    const columns = table.columns.map(({ name, type }) => ({ name, type }));
    const layout = { folder, format: 'delta', columns, partitionBy: table.partitionBy } as const;
    if (change?.kind === 'none') return rearranged && { ...layout, add: rearranged, remove: 'all' };
    await checkOutput(staging, folder, assertOwnFolder);

    const { session } = states;
    const parts = new RunLake(session, staging, pipeline.name, staging.runId);
    const stage = { ...layout, place: inLake(lake, pipeline.name, folder), parts, ...stagingPlace(staging) };
    // `stored` is undefined if the last publish has not reached this table yet, since its files are not in place.
    const stored = change && (rearranged ?? (await readSyncedTable(database, pipeline.name, folder))?.files);
    const joined = await stageChange(session, stage, stored, change).catch((error: unknown) => {
      if (!(error instanceof LostPart)) throw error;
      staging.warn(`${error.message.split('\n')[0]} The table was written afresh.`);
    });
    if (joined && !rearranged) return { ...layout, ...joined };
    const add = joined
      ? [...rearranged!.filter(({ path }) => !joined.remove.includes(path)), ...joined.add]
      : await stageDeltaFiles(session, { ...stage, query: (await wholeTable(states, table, after)).rows });
    return { ...layout, add, remove: 'all' };
  },
};

/** The files that a change adds and removes. Undefined if the table has to be written whole. */
async function stageChange(session: Session, stage: Rewriting, stored?: LakeFile[], change?: TableChange) {
  const files =
    change?.kind === 'append'
      ? { add: await stageDeltaFiles(session, { ...stage, query: change.rows }), remove: [] }
      : change?.kind === 'merge' && stored && (await mergeDeltaFiles(session, stage, stored, change));
  return files ? joinSmallFiles(session, stage, stored ?? [], files) : undefined;
}
