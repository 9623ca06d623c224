import { rm } from 'node:fs/promises';
import type { Session } from '../../duckdb/session.js';
import { DataError } from '../../errors.js';
import { fileIdOf, IS_RECORD, type InputFile } from '../../readers/bronze.js';
import { FORMATS } from '../../readers/formats.js';
import { encodingAdvisedIn } from '../../readers/text/guess-code-page.js';
import { writeBronze } from '../../readers/write-bronze.js';
import { COMMA_DELIMITED } from '../../rules/batch-files.js';
import { scanParquet } from '../../sql/quote.js';
import { FileGroup, type FileSettings, type FileTraits } from './file-group.js';
import { followAdvice } from './follow-advice.js';
import type { Profile } from './profile.js';

export interface ScanNotes extends Pick<Profile, 'skipped' | 'warnings'> {
  groups: FileGroup[];
  /** The code page guessed for the first file that needed one. */
  encoding?: string;
  /** By path, what each file of a mixed group holds. See `tellApart`. */
  subjects?: Map<string, string>;
}

/** The lowest `FileGroup.likeness` at which a file joins a group. */
const LIKE_ENOUGH = 0.5;
/** How many of a file's first records are read to decide its group. */
const TRAIT_RECORDS = 200;

/**
 * Reads files as a run would, under the settings that they turn out to need, and adds their records to the groups.
 * A file that cannot be read is skipped.
 */
export async function addFilesToGroups(
  session: Session,
  settings: FileSettings,
  files: InputFile[],
  findings: ScanNotes,
): Promise<void> {
  if (!files.length) return;
  const path = session.scratchFile('parquet');
  const columns = settings.columns?.map((column) => ({
    ...column,
    type: 'text',
    required: false,
    on_fail: 'reject' as const,
  }));
  let result;
  try {
    result = await writeBronze(session, { ...settings, columns }, files, path);
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    if (files.length === 1) return retryOrSkip(session, settings, files[0]!, error.message, findings);
    const half = files.length >> 1;
    await addFilesToGroups(session, settings, files.slice(0, half), findings);
    return addFilesToGroups(session, settings, files.slice(half), findings);
  }

  const better = await followAdvice(session, { ...settings, columns }, files, result);
  if (better.length) {
    await rm(path);
    for (const { advice, files: own } of better.filter(({ advice }) => advice.footer ?? advice.header !== undefined))
      findings.warnings.push(
        ...own.map(
          ({ path }) =>
            `${path}: it is read with ${JSON.stringify(advice).replace(/[{}"]/g, '').replace(':', ': ')}. Check that against the file.`,
        ),
      );
    const advised = new Set(better.flatMap(({ files }) => files));
    for (const { advice, files: own } of [{ advice: {}, files: files.filter((file) => !advised.has(file)) }, ...better])
      await addFilesToGroups(session, { ...settings, ...advice }, own, findings);
    return;
  }
  findings.warnings.push(...result.warnings);
  await addRecords(session, settings, `(from ${scanParquet([path])} where ${IS_RECORD})`, findings);
  await rm(path);
}

/** Reads a failed file again if its error suggests a code page, and else skips it. The first guess serves for all. */
async function retryOrSkip(
  session: Session,
  settings: FileSettings,
  file: InputFile,
  reason: string,
  findings: ScanNotes,
): Promise<void> {
  const guessed = settings.encoding ? undefined : encodingAdvisedIn(reason);
  if (!guessed) return void findings.skipped.push({ file: file.path, reason });
  const encoding = (findings.encoding ??= guessed);
  findings.warnings.push(`${file.path}: its encoding is guessed to be ${encoding}. Check that the values read right.`);
  return addFilesToGroups(session, { ...settings, encoding }, [file], findings);
}

async function addRecords(
  session: Session,
  settings: FileSettings,
  bronze: string,
  findings: ScanNotes,
): Promise<void> {
  const traits = await readTraits(session, settings, bronze);
  for (const { path, error } of traits.values())
    if (error)
      findings.warnings.push(`${path}: none of its first records can be read. The first: ${JSON.stringify(error)}`);
  const records = await session.connection.stream(
    `select ${fileIdOf('_row')}::integer, case when (_error is null or _values is not null) and not contains(_raw, chr(0))
      then coalesce(to_json(_values)::varchar, _json, _raw) end, _values is not null from ${bronze}`,
  );
  let current: ({ id: number } & ReturnType<FileGroup['open']>) | undefined;
  for await (const rows of records.yieldRowsJs()) {
    session.signal.throwIfAborted();
    for (const [id, text, hasFields] of rows as [number, string | null, boolean][]) {
      if (id !== current?.id) {
        current?.close();
        const file = { ...traits.get(id)!, subject: findings.subjects?.get(traits.get(id)!.path) };
        current = { id, ...groupFor(file, findings.groups).open(file) };
      }
      current.add(hasFields && text ? (JSON.parse(text) as string[]) : text);
    }
  }
  current?.close();
}

async function readTraits(
  session: Session,
  settings: FileSettings,
  bronze: string,
): Promise<Map<number, FileTraits & { error: string | null }>> {
  const { format } = settings;
  const files = await session.all<{
    id: number;
    path: string;
    names: (string | null)[] | null;
    commas: boolean | null;
    error: string | null;
  }>(
    `select ${fileIdOf('_row')}::integer as id, any_value(_file) as path,
      coalesce(any_value(_header), list_distinct(flatten(list(try(json_keys(coalesce(_json, _raw))))))) as names,
      bool_and(${COMMA_DELIMITED}) filter (_values is not null and _error is null) as commas,
      case when bool_and(_error is not null and _values is null) then arg_min(_error, _row) end as error
    from ${bronze} where _row - (${fileIdOf('_row')} << 32) <= ${TRAIT_RECORDS} group by id`,
  );
  return new Map(
    files.map(({ id, path, names, commas, error }) => [
      id,
      {
        path,
        settings,
        error,
        names: (names ?? []).map((name) => name ?? ''),
        dotMayGroup: FORMATS[format]!.shape === 'table' && !FORMATS[format]!.typedCells && !commas,
      },
    ]),
  );
}

function groupFor(file: FileTraits, groups: FileGroup[]): FileGroup {
  const likeness = groups.map((group) => group.likeness(file));
  const best = Math.max(LIKE_ENOUGH, ...likeness);
  return groups[likeness.indexOf(best)] ?? groups[groups.push(new FileGroup(file)) - 1]!;
}
