import { rm } from 'node:fs/promises';
import { deployedNames } from '../control/deployments.js';
import { assertWhole, dumpTables, type Dump, type DumpedPipeline } from '../control/dump-tables.js';
import { readLakeIdentity } from '../control/lake-identity.js';
import { FORMAT_VERSION } from '../control/migrate.js';
import { nameOfPart, readHashes } from '../control/part-hashes.js';
import { stateFiles } from '../control/published.js';
import { withSession, type Session } from '../duckdb/session.js';
import { AccessError } from '../errors.js';
import type { LakeContext } from '../lake/lake-context.js';
import { assertLakeMatches } from '../lake/lake-marker.js';
import { NOT_AS_WRITTEN } from '../lake/run-lake.js';
import { explainRowSecurity } from '../postgres/row-security.js';
import { putFile } from '../storage/files.js';
import { LakeMismatch } from '../storage/lake-mismatch.js';
import { joinPath } from '../storage/paths.js';
import { transferEach } from '../storage/transfer-each.js';
import { beginBackup, finishBackup } from './backup-folder.js';
import { COPIES, fetchFile, measureFile } from './fetch-file.js';
import { DATABASE_FOLDER, LAKE_FOLDER, type Manifest, type StoredFile } from './manifest.js';

const MAX_SNAPSHOTS = 50;

/** Copies all pipelines as of one moment. It takes no pipeline's turn, and writes to neither the database nor the lake. */
export async function writeBackup(
  context: LakeContext,
  folder: string,
  schedules: Manifest['schedules'],
): Promise<Manifest> {
  const names = await deployedNames(context.database);
  if (!names.length) {
    throw new AccessError(
      'No pipeline is deployed, so there is nothing to back up.\nCheck STARLIFT_HOME and STARLIFT_DATABASE_URL.',
    );
  }
  for (const name of names) {
    await assertWhole(context.database, name);
    await assertOwnLake(context, name);
  }

  return withSession(async (session) => {
    await beginBackup(session, folder, context.lake);
    const { dump, files } = await copyOneMoment(context, session, joinPath(folder, LAKE_FOLDER));
    const tables = await transferEach(dump.tables, async ({ file, ...table }, index) => {
      const measured = await measureFile(session, file);
      // With the hash in the name, a backup that races for this folder cannot overwrite the file with other rows.
      const path = `${index + 1}-${table.name.replace(/\W/g, '_')}-${measured.sha256.slice(0, 12)}.copy`;
      await putFile(file, joinPath(folder, DATABASE_FOLDER, path), session.signal);
      return { ...table, path, ...measured };
    });
    const manifest = {
      format: FORMAT_VERSION,
      taken_at: dump.takenAt.toISOString(),
      pipelines: lendersFirst(dump.pipelines).map(({ name, run_id, published }) => ({
        name,
        run_id,
        locations: Object.values(published?.tables ?? {}).flatMap((table) => (table.fingerprint ? table.location : [])),
      })),
      tables,
      sequences: dump.sequences,
      files,
      schedules,
      warnings: dump.pipelines.flatMap(warningsOf),
    };
    await finishBackup(session, folder, manifest);
    return manifest;
  }, context.signal);
}

/** `assertLakeMatches` without the pipeline's turn. A publish in between can fake a mismatch, so it tries again. */
async function assertOwnLake(context: LakeContext, pipeline: string): Promise<void> {
  const lastRun = async () => (await readLakeIdentity(context.database, pipeline)).run;
  const before = await lastRun();
  await assertLakeMatches(context, pipeline).catch(async (error: unknown) => {
    if (!(error instanceof LakeMismatch) || (await lastRun()) === before) throw error;
    await assertLakeMatches(context, pipeline);
  });
}

/**
 * Takes a snapshot of the database, and copies the lake files that it names. A later run may sweep one first. Lake files
 * never change, so a new snapshot then needs only those that have not been copied yet.
 */
async function copyOneMoment(
  { database, lake }: LakeContext,
  session: Session,
  into: string,
): Promise<{ dump: Dump; files: StoredFile[] }> {
  const copied = new Map<string, StoredFile>();
  const missing = new Set<string>();
  const copyFile = async (path: string) => {
    const fetched = await fetchFile(session, joinPath(lake, path));
    if (!fetched) return void missing.add(path);
    const known = (await readHashes(database, [path])).get(nameOfPart(path));
    if (known && known !== fetched.sha256) throw unfinished(lake, path, `is damaged (${NOT_AS_WRITTEN})`);
    await putFile(fetched.copy, joinPath(into, path), session.signal);
    copied.set(path, { path, size: fetched.size, sha256: fetched.sha256 });
  };

  for (let snapshots = 0; snapshots < MAX_SNAPSHOTS; snapshots++) {
    const dump = await dumpTables(database, session).catch(async (error: unknown) => {
      throw await explainRowSecurity(database, error);
    });
    const paths = dump.pipelines.flatMap(lakeFilesOf);
    const lost = paths.find((path) => missing.has(path));
    if (lost) throw unfinished(lake, lost, 'is missing from the lake');
    const lacking = paths.filter((path) => !copied.has(path));
    await transferEach(lacking, copyFile, COPIES);
    if (paths.every((path) => copied.has(path))) return { dump, files: paths.map((path) => copied.get(path)!) };
    for (const { file } of dump.tables) await rm(file);
  }
  throw new AccessError(
    `${lake}: runs replaced its files ${MAX_SNAPSHOTS} times before they could be copied, so the backup is not finished.\n` +
      'Pause the most frequent schedule, and run the backup again.',
  );
}

const unfinished = (lake: string, path: string, finding: string) =>
  new AccessError(
    `${joinPath(lake, path)} ${finding}, so the backup is not finished.\n` +
      `Run "starlift repair ${path.split('/')[0]}", and then the backup again.`,
  );

/** The lake files to back up. Tables' states come first, since runs replace them most often. */
function lakeFilesOf({ name, published, parts }: DumpedPipeline): string[] {
  return [...new Set([...stateFiles(published), ...parts])].map((path) => `${name}/${path}`);
}

function lendersFirst(pipelines: DumpedPipeline[]): DumpedPipeline[] {
  const waiting = new Map(pipelines.map((pipeline) => [pipeline.name, pipeline]));
  const take = (name: string): DumpedPipeline[] => {
    const pipeline = waiting.get(name);
    waiting.delete(name);
    return pipeline ? [...pipeline.lenders.flatMap(take), pipeline] : [];
  };
  return pipelines.flatMap(({ name }) => take(name));
}

function warningsOf({ name, published, redeployed }: DumpedPipeline): string[] {
  const warnings = Object.entries(published?.tables ?? {})
    .filter(([, table]) => !table.fingerprint)
    .map(
      ([table]) => `${name}: ${table} is no longer loaded. The backup has its keys, but a restore does not write it.`,
    );
  const effect = published?.definition
    ? 'It comes into force with the first run after a restore'
    : 'A restore computes its tables by the new one';
  if (redeployed) warnings.push(`${name}: its definition is newer than its last run. ${effect}.`);
  return warnings;
}
