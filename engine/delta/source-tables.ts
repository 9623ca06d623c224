// Delta tables that another tool writes, as a source. Their folders also hold files whose rows are no longer in the table.
import { withSession } from '../duckdb/session.js';
import { AccessError, DataError } from '../errors.js';
import { folderValues } from '../storage/folder-values.js';
import { isAbsolutePath, joinPath, parentOf, segmentsOf } from '../storage/paths.js';
import { transferEach } from '../storage/transfer-each.js';
import type { DeltaSnapshot } from './delta-actions.js';
import { entriesIn, listLog, readLog } from './delta-log.js';

/** The reader features that change nothing about reading whole files, at least while they are unused. */
const READABLE_FEATURES = ['timestampNtz', 'vacuumProtocolCheck', 'deletionVectors', 'columnMapping'];

/** The folders in which a file's table would have its log: above its partitions, and above a short random folder. */
function possibleTables(path: string): string[] {
  if (!/\.parquet$|\/deletion_vector_[^/]*\.bin$/i.test(path)) return [];
  let folder = parentOf(path);
  const nameOf = () => segmentsOf(folder).at(-1)!;
  while (/=|^_change_data$/.test(nameOf()) && folder !== parentOf(folder)) folder = parentOf(folder);
  return /^[a-z\d]{2}$/i.test(nameOf()) ? [folder, parentOf(folder)] : [folder];
}

/** The Delta tables that some files lie in. */
export class SourceTables {
  /** By each table's folder, the paths of the files that make up the table now. */
  private constructor(readonly files: Map<string, Set<string>>) {}

  static async around(paths: string[], signal?: AbortSignal): Promise<SourceTables> {
    const folders = [...new Set(paths.flatMap(possibleTables))];
    const tables = await transferEach(folders, async (folder) => {
      // The folder may lie above those that the worker is allowed to list.
      const log = await listLog(folder).catch((error: unknown) => {
        if (error instanceof AccessError && !paths.some((path) => parentOf(path) === folder)) return [];
        throw error;
      });
      const versions = entriesIn(log);
      return versions.length ? [[folder, await readFiles(folder, versions.at(-1)!, signal)] as const] : [];
    });
    return new SourceTables(new Map(tables.flat()));
  }

  /** The folder of the table that a file lies in, if any. */
  folderOf(path: string): string | undefined {
    return this.files.size ? possibleTables(path).find((folder) => this.files.has(folder)) : undefined;
  }

  /** Whether a file lies in a Delta table's folder, but is not among the table's current files. */
  disowns(path: string): boolean {
    const folder = this.folderOf(path);
    return folder !== undefined && !this.files.get(folder)!.has(path);
  }
}

async function readFiles(folder: string, latest: number, signal?: AbortSignal): Promise<Set<string>> {
  const damaged = (finding: string, cause?: unknown) =>
    new DataError(`${folder} is a Delta table, but ${finding}.\nRepair it with the tool that writes it.`, { cause });
  const snapshot = await withSession((session) => readLog(session, folder), signal).catch((error: unknown) => {
    const isEntry = error instanceof AccessError && error.cause instanceof SyntaxError;
    throw isEntry ? damaged('an entry of its log is not JSON', error) : error;
  });
  if (snapshot.version < latest || !snapshot.metaData)
    throw damaged(
      `version ${snapshot.version + 1} of its log is missing, and it has no checkpoint that can be read instead`,
    );
  const feature = unreadableFeature(snapshot);
  if (feature) {
    throw new DataError(
      `${folder} is a Delta table that uses ${feature}, which Starlift cannot read.\n` +
        'Turn the feature off and rewrite the table, or export it as plain Parquet to another folder.',
    );
  }
  return new Set([...snapshot.files.keys()].map((path) => joinPath(folder, path)));
}

function unreadableFeature({ protocol, metaData, files }: DeltaSnapshot): string | undefined {
  const { minReaderVersion = 1, readerFeatures } = protocol ?? {};
  if (minReaderVersion > 3) return `reader version ${minReaderVersion}`;
  const unknown = readerFeatures?.find((feature) => !READABLE_FEATURES.includes(feature));
  if (unknown) return `the feature ${unknown}`;
  if ((metaData!.configuration?.['delta.columnMapping.mode'] ?? 'none') !== 'none')
    return 'column mapping (columnMapping)';
  for (const [path, { deletionVector, partitionValues }] of files) {
    if (deletionVector) return 'deletion vectors (deletionVectors)';
    if (isAbsolutePath(path) || /^\w+:/.test(path) || path.split('/').includes('..'))
      return 'files outside its folder, as a shallow clone does';
    const inFolders = folderValues(path);
    if (Object.keys(partitionValues ?? {}).some((name) => !inFolders.has(name)))
      return 'partition values that are not in the names of its folders';
  }
  return undefined;
}
