// A database gives no sign of change that planning could trust, so every load reads each of its sources.
import { hasUndoSince } from '../control/dated-deliveries.js';
import { lastCompared } from '../control/ledger.js';
import type { RunFile } from '../control/run-files.js';
import { readRun } from '../control/runs.js';
import { secondsIn } from '../definition/duration.js';
import { fieldOf, type Pipeline, type Source } from '../definition/pipeline.js';
import { placeOf } from '../definition/place-of.js';
import { DefinitionError } from '../errors.js';
import { hashOf } from '../hash-of.js';
import type { DatabasePlace, Description, Selection } from '../sources/source-kind.js';
import { placeOfDatabase, withConnection } from '../sources/source-kinds.js';
import { transferEach } from '../storage/transfer-each.js';
import { batchBytes } from './pack-batches.js';
import type { Pinned, Planning, Read } from './planning.js';

const RECONCILE_EVERY = '24h';

export const selectionOf = (pipeline: Pipeline, { name, table, query, columns, key, cursor }: Source): Selection => ({
  place: placeOf(pipeline, ['sources', name]),
  table,
  query,
  fields: [...new Map(columns.map((rule) => [fieldOf(rule), { name: fieldOf(rule), type: rule.type }])).values()],
  key: key!.map((column) => fieldOf(columns.find(({ name }) => name === column)!)),
  cursor,
});

export const databaseOf = (pipeline: Pipeline, name: string, ownUrl?: string): DatabasePlace =>
  placeOfDatabase(name, pipeline.databases![name]!.url_env, ownUrl);

/** The databases that these sources read. */
export const databasesOf = (sources: Source[]): string[] => [
  ...new Set(sources.flatMap(({ database }) => database ?? [])),
];

/**
 * The slot that follows a source. All of a pipeline's sources in one database share it. A development copy and a trial
 * have none, and read whole instead, since a second reader would consume the live pipeline's changes.
 */
export function slotOf({ pipeline, erasures }: Pinned, { database, replication }: Source): string | undefined {
  if (!replication || pipeline.dev || pipeline.trial) return undefined;
  // The salt is the pipeline's own id, so two warehouses that follow one database get a slot each.
  return `starlift_${pipeline.schema.slice(0, 36)}_${hashOf([erasures.salt, database]).slice(0, 12)}`;
}

/** Checks these sources against their databases, and plans a read of each. `afresh` reads them whole. */
export async function planReads(planning: Planning, sources: Source[], afresh: boolean) {
  const { pipeline } = planning.plan;
  const reads: Record<string, Read> = {};
  const files = await transferEach(databasesOf(sources), (name) =>
    withConnection(databaseOf(pipeline, name, planning.databaseUrl), planning.signal, async (connection) => {
      const files: RunFile[] = [];
      for (const source of sources.filter(({ database }) => database === name)) {
        if (source.replication && !connection.log) {
          throw new DefinitionError(
            `${placeOf(pipeline, ['sources', source.name, 'replication'])}: ${name} is not Postgres, whose log alone can be followed.\nUse a cursor, or read the table whole.`,
          );
        }
        const description = await connection.describe(selectionOf(pipeline, source), batchBytes());
        for (const warning of description.warnings ?? []) planning.warn(warning);
        const read = (reads[source.name] = await planRead(planning, source, description, afresh));
        for (const piece of read.since || pipeline.dev ? [undefined] : description.pieces)
          files.push({ action: 'load', source: source.name, path: source.path, size: 0, piece });
      }
      return files;
    }),
  );
  return { files: files.flat(), reads };
}

async function planRead(
  planning: Planning,
  source: Source,
  { types, stamp }: Description,
  afresh: boolean,
): Promise<Read> {
  const { database, plan, warn } = planning;
  const { pipeline } = plan;
  const { place, ...selection } = selectionOf(pipeline, source);
  const slot = slotOf(plan, source);
  const read = { signature: hashOf([selection, types, stamp, slot]), types, slot };

  const [last] = await lastCompared(database, pipeline.name, source.name);
  const since = last?.compared!.position;
  for (const [name, was] of Object.entries(since?.types ?? {})) {
    if (Object.hasOwn(types, name) && types[name] !== was)
      warn(
        `${place}: the column "${name}" was ${was} and is now ${types[name]} in the database. Check that its declared type still fits.`,
      );
  }
  const canGoOn = slot ? since?.log : source.cursor && since?.cursor;
  if (afresh || pipeline.dev || !canGoOn || since!.signature !== read.signature) return read;
  // The rows that an undo took out are still in the database, and neither a cursor nor the log would show them again.
  if (await hasUndoSince(database, pipeline.name, source.name, last!.run_id)) return read;
  if (slot) return { ...read, since };

  const [whole] = await lastCompared(database, pipeline.name, source.name, true);
  const age = Date.now() - (await readRun(database, whole!.run_id))!.started_at.getTime();
  return age < secondsIn(source.reconcile_every ?? RECONCILE_EVERY) * 1000 ? { ...read, since } : read;
}
