import { readLakeTable, readSyncedTable, listLakeTables, type LakeChange } from '../../control/lake-manifest.js';
import type { Pipeline, Table } from '../../definition/pipeline.js';
import { pathOf, placeOf } from '../../definition/place-of.js';
import { withSession } from '../../duckdb/session.js';
import { DefinitionError, messageOf } from '../../errors.js';
import { tableChange, wholeTable } from '../../model/table-change.js';
import { listTree, statFile } from '../../storage/files.js';
import { joinPath, isAbsolutePath } from '../../storage/paths.js';
import { inLake } from '../../storage/run-lake.js';
import { transferEach } from '../../storage/transfer-each.js';
import { inOutput, fileTarget, claimOutput, stagingPlace, followManifest } from '../file-target.js';
import { sweepFolders } from '../sweep-folders.js';
import type { Target } from '../target.js';
import { assertCanFollow } from './assert-can-follow.js';
import { assertOwnFolder } from './assert-own-folder.js';
import { readLog } from '../../delta/delta-log.js';
import { dropDeltaTables } from './drop-delta-tables.js';
import { forgetHistory } from './forget-history.js';
import { joinSmallFiles } from './join-small-files.js';
import { mergeDeltaFiles } from './merge-delta-files.js';
import { nextEntry } from './next-entry.js';
import { asReadFromDelta, readDeltaTable } from './read-delta-table.js';
import { reconcileGold } from './reconcile-gold.js';
import { reconcileLayer } from './reconcile-layer.js';
import { partitionColumns, stageDeltaFiles } from './stage-delta-files.js';
import { syncDeltaTable } from './sync-delta-table.js';

const locate = (_: Pipeline, table: Table) => inOutput(table, table.storedName);

/** Delta tables. Bronze and silver are Delta tables too, so `follow` also writes their logs. */
export const deltaTarget: Target<LakeChange> = {
  ...fileTarget,
  locate,

  check(pipeline, table) {
    fileTarget.check(pipeline, table);
    try {
      if (table.partitionBy.length) partitionColumns(table.columns, table.partitionBy);
    } catch (cause) {
      throw new DefinitionError(`${placeOf(pipeline, pathOf(table))}, ${messageOf(cause)}`, { cause });
    }
  },

  async reconcile(context, { runId, pipeline, tables }) {
    const gold = tables.map((table) => locate(pipeline, table));
    const layers = pipeline.sources.flatMap(({ name }) => [`bronze/${name}`, `silver/${name}`]);
    const stored = await listLakeTables(context.database, pipeline.name, 'delta');
    const own = stored.filter(({ folder }) => gold.includes(folder) || layers.includes(folder));
    const warnings = await transferEach(own, ({ folder, synced }) => {
      const reconcile = gold.includes(folder) ? reconcileGold : reconcileLayer;
      const table = { runId, pipeline: pipeline.name, folder, synced };
      return withSession((session) => reconcile(session, context, table), context.signal);
    });
    return warnings.flatMap((warning) => warning ?? []);
  },

  async holds({ database, lake, signal }, pipeline, { location }) {
    const known = (await listLakeTables(database, pipeline, 'delta')).find(({ folder }) => folder === location);
    if (!known) return true;
    const folder = inLake(lake, pipeline, location);
    const log = await withSession((session) => readLog(session, folder), signal);
    const wanted = await readLakeTable(database, pipeline, location);
    const present = new Set(await listTree(folder));
    const isPresent = (path: string) => present.has(joinPath(folder, path));
    if (known.synced) return [...log.files.keys()].every(isPresent) && !(await nextEntry(folder, log, wanted));
    // The table has yet to follow the last publish, which it can as long as it has all the files for that.
    const absent = wanted.files.filter(({ path }) => !isPresent(path));
    return (await transferEach(absent, async ({ staged }) => staged && statFile(staged))).every(Boolean);
  },

  read: readDeltaTable,
  asRead: asReadFromDelta,
  drop: dropDeltaTables,

  async stage(staging, table, { before, after }) {
    const { states, database, lake, pipeline } = staging;
    const change = before && (await tableChange(states, table, before, after));
    if (change?.kind === 'none') return undefined;
    const folder = locate(pipeline, table);
    await claimOutput(staging, table, folder, () => assertOwnFolder(folder));

    const columns = table.columns.map(({ name, type }) => ({ name, type }));
    const layout = { folder, format: 'delta', columns, partitionBy: table.partitionBy } as const;
    const stage = { ...layout, place: inLake(lake, pipeline.name, folder), ...stagingPlace(staging) };
    const { session } = states;
    // A table that has yet to follow the last publish does not have its files in place.
    const stored = change && (await readSyncedTable(database, pipeline.name, folder));
    const files =
      change?.kind === 'append'
        ? { add: await stageDeltaFiles(session, { ...stage, query: change.rows }), remove: [] }
        : change?.kind === 'merge' && stored && (await mergeDeltaFiles(session, stage, stored.files, change));
    const joined = files && (await joinSmallFiles(session, stage, stored?.files ?? [], files));
    if (joined) return { ...layout, ...joined };
    const { rows: query } = await wholeTable(states, table, after);
    return { ...layout, add: await stageDeltaFiles(states.session, { ...stage, query }), remove: 'all' };
  },

  async publish(tx, publication, changes) {
    await fileTarget.publish(tx, publication, changes);
    await assertCanFollow(tx, publication);
  },

  follow: (context, pipeline) => followManifest(context, pipeline, 'delta', syncDeltaTable),

  async forget({ database, lake, signal }, pipeline) {
    for (const { folder } of await listLakeTables(database, pipeline, 'delta')) {
      const wanted = () => readLakeTable(database, pipeline, folder);
      await withSession((session) => forgetHistory(session, inLake(lake, pipeline, folder), wanted), signal);
    }
  },

  async sweep(context, run) {
    const folders = (await listLakeTables(context.database, run.pipeline, 'delta')).map((table) => table.folder);
    await sweepFolders(context, run, folders.filter(isAbsolutePath));
  },
};
