import { readFile, writeFile } from 'node:fs/promises';
import type { Session } from '../duckdb/session.js';
import { literal, pathLiteral, scanParquet } from '../sql/quote.js';
import { localCopies, putFile, removeFiles } from '../storage/files.js';
import { joinPath, segmentsOf } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';
import { type Action, type DeltaSnapshot, LOG_FOLDER, logFile, parseActions } from './delta-actions.js';

export const CHECKPOINT_INTERVAL = 10;

const TEXT_MAP = 'map(varchar, varchar)';
/** The actions that make up a table's state. */
const STATE = {
  protocol:
    'struct(minReaderVersion integer, minWriterVersion integer, readerFeatures varchar[], writerFeatures varchar[])',
  metaData: `struct(id varchar, name varchar, description varchar, format struct(provider varchar, options ${TEXT_MAP}),
    schemaString varchar, partitionColumns varchar[], configuration ${TEXT_MAP}, createdTime bigint)`,
  add: `struct(path varchar, partitionValues ${TEXT_MAP}, size bigint, modificationTime bigint, dataChange boolean,
    stats varchar, tags ${TEXT_MAP}, deletionVector struct(storageType varchar, pathOrInlineDv varchar, "offset" integer,
    sizeInBytes integer, cardinality bigint))`,
  txn: 'struct(appId varchar, version bigint, lastUpdated bigint)',
  domainMetadata: 'struct(domain varchar, configuration varchar, removed boolean)',
};
const WRITTEN = { ...STATE, remove: 'struct(path varchar, deletionTimestamp bigint, dataChange boolean)' };
const READ = { ...STATE, sidecar: 'struct(path varchar)' };

/** One file, one of several numbered parts, or a version 2 checkpoint with a UUID in its name. */
const CHECKPOINT = /_delta_log[\\/](\d{20})\.checkpoint(?:\.\d{10}\.(\d{10})|\.([\da-f-]{36}))?\.(?:parquet|json)$/;

/** Whether to write a checkpoint. Never if the table asks for statistics in a form that we do not write. */
export function isCheckpointDue({ version, checkpoint, metaData }: DeltaSnapshot): boolean {
  const isSet = (name: string, value: string) =>
    metaData?.configuration[`delta.checkpoint.${name}`]?.toLowerCase() === value;
  const isPlain = !isSet('writeStatsAsStruct', 'true') && !isSet('writeStatsAsJson', 'false');
  return isPlain && version - checkpoint >= CHECKPOINT_INTERVAL;
}

/** The whole table in one file. It lists no removed files, because we delete those at once. */
export async function writeCheckpoint(session: Session, folder: string, snapshot: DeltaSnapshot): Promise<void> {
  const { version, protocol, metaData, files, carried } = snapshot;
  const adds = [...files.values()].map((add) => ({ add }));
  const actions: Action[] = [{ protocol }, { metaData }, ...carried.values(), ...adds];
  const [json, parquet] = [session.scratchFile('json'), session.scratchFile('parquet')];
  await writeFile(json, actions.map((action) => `${JSON.stringify(action)}\n`).join(''));
  const columns = Object.entries(WRITTEN).map(([name, type]) => `${literal(name)}: ${literal(type)}`);
  await session.run(`
    copy (from read_json(${pathLiteral(json)}, format = 'newline_delimited', hive_partitioning = false, columns = {${columns.join(', ')}}))
    to ${literal(parquet)} (format parquet)`);
  await (await storeOf(folder)).putIfAbsent(parquet, logFile(folder, version, 'checkpoint.parquet'));
  snapshot.checkpoint = version;
  // On a local disk, Spark keeps a checksum of its `_last_checkpoint`, and would take ours for damaged.
  await removeFiles([joinPath(folder, LOG_FOLDER, '._last_checkpoint.crc')]);
  // A late writer may point this at an older checkpoint, which costs readers time and nothing else.
  await writeFile(json, JSON.stringify({ version, size: actions.length }));
  await putFile(json, joinPath(folder, LOG_FOLDER, '_last_checkpoint'));
}

/** The checkpoints that have all their parts among the files of a log, which are `listed` in order. The newest comes first. */
export function wholeCheckpoints(listed: string[]): { version: number; parts: string[] }[] {
  const begun = new Map<string, string[]>();
  return listed.toReversed().flatMap((path) => {
    const [, version, count = '1', uuid] = CHECKPOINT.exec(path) ?? [];
    const key = [version, count, uuid].join();
    const parts = [...(begun.get(key) ?? []), path];
    if (version) begun.set(key, parts);
    return version && parts.length === Number(count) ? { version: Number(version), parts } : [];
  });
}

export async function readCheckpoint(session: Session, folder: string, parts: string[]): Promise<Action[]> {
  const actions = await readActions(session, parts);
  const sidecars = actions.flatMap(({ sidecar }) =>
    sidecar ? joinPath(folder, LOG_FOLDER, '_sidecars', segmentsOf(decodeURIComponent(sidecar.path)).at(-1)!) : [],
  );
  return actions.concat(await readActions(session, sidecars));
}

async function readActions(session: Session, paths: string[]): Promise<Action[]> {
  if (!paths.length) return [];
  const copies = await localCopies(paths, session.scratch, session.signal);
  if (paths[0]!.endsWith('.json')) return parseActions(await readFile(copies[0]!, 'utf8'));
  // The cast matches fields by name. It adds those that this checkpoint lacks, and drops those that we do not read.
  const type = Object.entries(READ).map(([name, fields]) => `"${name}" ${fields}`);
  const rows = await session.all<{ action: string }>(
    `select to_json(t::struct(${type.join(', ')}))::varchar as action from ${scanParquet(copies)} t`,
  );
  return rows.flatMap((row) => parseActions(row.action));
}
