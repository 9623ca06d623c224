import type { LakeFile } from '../../control/lake-manifest.js';
import { deltaSelect, storedType } from '../../delta/delta-types.js';
import { namesOf, type Column } from '../../duckdb/column.js';
import { QUICK_PARQUET } from '../../duckdb/parquet-columns.js';
import type { Session } from '../../duckdb/session.js';
import { DefinitionError } from '../../errors.js';
import type { PartStore } from '../../model/state/states.js';
import { ident, idents, literal } from '../../sql/quote.js';
import { putFiles } from '../../storage/files.js';
import { hashFile } from '../../storage/hash-files.js';
import { keepCopy } from '../../storage/kept-copies.js';
import { joinPath } from '../../storage/paths.js';
import { transferEach } from '../../storage/transfer-each.js';
import { partitionFolder } from './partition-folder.js';

export interface LakeStage {
  query: string;
  columns: Column[];
  partitionBy: string[];
  /** The table's folder. */
  place: string;
  stagingFolder: string;
  /** Unique to the attempt. Every file's name starts with it. */
  prefix: string;
}

/** The same for a change that rewrites some of the table's files, which `parts` fetches. */
export type Rewriting = Omit<LakeStage, 'query'> & { parts: Pick<PartStore, 'fetch'> };

interface WrittenFile extends Pick<LakeFile, 'partition' | 'size' | 'rows'> {
  localPath: string;
}

/** Writes a query's rows as Parquet files that no reader sees yet. No rows give no files. */
export async function stageDeltaFiles(session: Session, stage: LakeStage): Promise<LakeFile[]> {
  const { columns, partitionBy } = stage;
  const rows = asStoredRows(stage.query, columns);
  const written =
    partitionBy.length > 0
      ? await writePartitions(session, rows, partitionColumns(columns, partitionBy))
      : await writeFiles(session, rows, {});
  return putStaged(session, written, stage);
}

/** A query's rows in the types that Delta files hold. */
export const asStoredRows = (query: string, columns: Column[]): string =>
  `select ${deltaSelect(columns)} from (\n${query}\n)`;

/** The columns that a table's files hold, in their types there. */
export const columnsInFiles = ({ columns, partitionBy }: Pick<LakeStage, 'columns' | 'partitionBy'>): Column[] =>
  columns
    .filter(({ name }) => !partitionBy.includes(name))
    .map(({ name, type }) => ({ name, type: storedType(type).sql }));

/** Writes the rows of one partition. A change rewrites whole files, so they are not made very large. */
export const writeFiles = (session: Session, query: string, partition: LakeFile['partition']): Promise<WrittenFile[]> =>
  copyTo(session, query, `file_size_bytes '128MB'`, () => partition);

/** Names written files, and puts them where they wait for the publish. */
export async function putStaged(
  session: Session,
  written: WrittenFile[],
  { partitionBy, stagingFolder, prefix, place }: Omit<LakeStage, 'query'>,
): Promise<LakeFile[]> {
  // Tables of one attempt may share the prefix and the staging folder.
  const batch = crypto.randomUUID().slice(0, 8);
  const hashes = await transferEach(written, ({ localPath }) => hashFile(localPath, session.signal));
  const files = written.map(({ partition, size, rows }, index) => {
    const name = `${prefix}-${batch}-${String(index).padStart(5, '0')}`;
    const staged = joinPath(stagingFolder, `${name}.staged`);
    const folder = partitionFolder(partitionBy, partition);
    return {
      path: `${folder && `${folder}/`}${name}.parquet`,
      staged,
      partition,
      size,
      rows,
      sha256: hashes[index]!.sha256,
    };
  });
  const moves = written.map(({ localPath }, index) => ({ from: localPath, to: files[index]!.staged }));
  for (const [index, { from }] of moves.entries()) await keepCopy(joinPath(place, files[index]!.path), from);
  await putFiles(moves, session.signal);
  return files;
}

/** Checks that a table can be partitioned so, and returns those columns. */
export function partitionColumns(columns: Column[], partitionBy: string[]): Column[] {
  const chosen = partitionBy.map((name, index) => {
    const column = columns.find((candidate) => candidate.name === name);
    if (!column) {
      const names = columns.map((candidate) => candidate.name).join(', ');
      throw new DefinitionError(`partition_by: the table has no column "${name}". Choose from ${names}.`);
    }
    const { delta } = storedType(column.type);
    if (typeof delta !== 'string' || delta === 'binary') {
      throw new DefinitionError(`partition_by: "${name}" is a ${column.type}. Choose a text, number or date column.`);
    }
    if (partitionBy.indexOf(name) < index) throw new DefinitionError(`partition_by names "${name}" twice. Remove one.`);
    return column;
  });
  if (chosen.length === columns.length) {
    throw new DefinitionError('partition_by names every column, which leaves none for the files. Take one out.');
  }
  return chosen;
}

/** DuckDB splits the rows by a partition's number, so that no value has to pass through its folder names. */
async function writePartitions(session: Session, query: string, by: Column[]): Promise<WrittenFile[]> {
  const rows = ident(session.tempName('lake_rows'));
  const names = by.map((column) => column.name);
  await session.run(`create temp table ${rows} as ${query}`);
  const { name: partitions, values } = await partitionsOf(session, `from ${rows}`, by);
  const same = names.map((name) => `${ident('r', name)} is not distinct from ${ident('p', name)}`).join(' and ');
  const written = await copyTo(
    session,
    // Sorted rows fill one partition after the other, which keeps the files few.
    `select r.* exclude (${idents(names)}), p.__partition from ${rows} r join ${partitions} p on ${same} order by p.__partition`,
    'partition_by (__partition)',
    (localPath) => values[Number(/__partition=(\d+)[\\/][^\\/]+$/.exec(localPath)![1])]!,
  );
  await session.run(`drop table ${rows}`);
  return written;
}

/** A temporary table of the partitions that rows fall into, numbered in `__partition`, and their values in that order. */
export async function partitionsOf(session: Session, query: string, by: Column[]) {
  const names = namesOf(by);
  const { name } = await session.materialize(
    `select row_number() over () - 1 as __partition, * from (select distinct ${idents(names) || '0 as __all'} from (${query}))`,
  );
  const found = await session.all<{ texts: (string | null)[] }>(
    `select [${by.map(partitionText).join(', ')}]::varchar[] as texts from ${name} order by __partition`,
  );
  const values = found.map(({ texts }) => Object.fromEntries(names.map((each, index) => [each, texts[index] ?? null])));
  return { name, values };
}

/** A partition value as the Delta protocol spells it. */
export function partitionText({ name, type }: Column): string {
  const { delta } = storedType(type);
  if (delta === 'timestamp') return `strftime(${ident(name)}, '%Y-%m-%dT%H:%M:%S.%fZ')`;
  return `${ident(name)}::varchar`;
}

async function copyTo(
  session: Session,
  query: string,
  options: string,
  partitionOf: (localPath: string) => LakeFile['partition'],
): Promise<WrittenFile[]> {
  const files = await session.all<{ filename: string; count: string; file_size_bytes: string }>(
    `copy (${query}) to ${literal(session.scratchFile('lake'))} (${QUICK_PARQUET}, return_stats, ${options})`,
  );
  return files
    .filter((file) => Number(file.count) > 0)
    .map((file) => ({
      localPath: file.filename,
      partition: partitionOf(file.filename),
      size: Number(file.file_size_bytes),
      rows: Number(file.count),
    }));
}
