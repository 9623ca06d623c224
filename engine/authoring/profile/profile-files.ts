import { join, resolve } from 'node:path';
import { withSession, type Session } from '../../duckdb/session.js';
import { DataError, DefinitionError } from '../../errors.js';
import type { InputFile } from '../../readers/bronze.js';
import { formatNameOf, FORMATS } from '../../readers/formats.js';
import { unpackedCopy } from '../../readers/unpack.js';
import { foldWarnings } from '../../readers/warnings.js';
import { localCopies, offlinePaths } from '../../storage/files.js';
import { isUrl, parentOf } from '../../storage/paths.js';
import type { FoundFile } from '../../storage/store.js';
import { SCHEMES } from '../../storage/stores.js';
import { hashOfText } from './distinct-counter.js';
import { commonPrefix, fileNameOf, patternsFor } from './file-patterns.js';
import { guessLayouts } from './guess-layouts.js';
import { listDataFiles } from './list-data-files.js';
import { Names } from './names.js';
import type { Group, Profile, ProfileOptions, ReaderSettings } from './profile.js';
import { addFilesToGroups, type ScanNotes } from './scan-files.js';
import { tellApart } from './tell-apart.js';
import { wordsOf } from './words.js';

const BATCH_BYTES = 64 * 2 ** 20;
const BATCH_FILES = 2000;
/** Leaves room for `fact_` and a suffix within Postgres's 63 bytes. */
const MAX_SOURCE_NAME = 40;

/** Describes the files that a file, folder, glob or S3 prefix names. */
export async function profileFiles(given: string, { sample = 1, ...settings }: ProfileOptions = {}): Promise<Profile> {
  if (!(sample > 0 && sample <= 1))
    throw new DefinitionError(`The sample ${sample} is not a share above 0 and up to 1.`);
  const path = isUrl(given) ? given.replace(/\/+$/, '') : resolve(given);
  const all = await listDataFiles(path);
  if (!all.length)
    throw new DefinitionError(
      `${given} matches no file.\nGive a file, a folder, a glob or an ${SCHEMES.join(' or ')} prefix.`,
    );

  const findings: ScanNotes = { groups: [], skipped: [], warnings: [] };
  const formatOf = (file: FoundFile) => likelyFormat(file.path, settings);
  for (const file of all.filter((file) => !formatOf(file))) {
    findings.skipped.push({
      file: file.path,
      reason: `${file.path}: the extension names no format. Give --format to read it.`,
    });
  }
  const offline = await offlinePaths(all.filter(formatOf));
  for (const file of offline) {
    findings.skipped.push({
      file,
      reason: `${file}: it is in an archive tier such as Glacier. Restore it to have it read.`,
    });
  }
  const sampled = sampleOf(
    all.filter((file) => formatOf(file) && !offline.has(file.path)),
    sample,
  );
  await scan(sampled, settings, findings);
  const subjects = tellApart(findings.groups.map((group) => group.describe()));
  // A group's statistics cannot be split, so a mixed group's files are read again, without repeating their warnings.
  findings.groups = findings.groups.filter(({ files }) => !files.some((file) => subjects.has(file)));
  const mixed = sampled.filter(({ path }) => subjects.has(path));
  await scan(mixed, settings, { ...findings, subjects, warnings: [] });
  for (const group of findings.groups.filter(({ root }) => !root.children.size)) {
    findings.groups.splice(findings.groups.indexOf(group), 1);
    for (const file of group.files)
      findings.skipped.push({ file, reason: `${file}: none of its records has a column that can be read.` });
  }
  if (!findings.groups.length && findings.skipped.length) throw new DataError(findings.skipped[0]!.reason);

  let root = path;
  while (
    root !== parentOf(root) &&
    !all.every(
      (file) => file.path === path || file.path.startsWith(join(root, '/')) || file.path.startsWith(`${root}/`),
    )
  ) {
    root = parentOf(root);
  }
  const isWhole = findings.groups.length === 1 && !findings.skipped.length && (root !== path || all[0]!.path === path);
  const groups = await describeGroups(findings, settings, root, all, isWhole);
  const [{ skipped }, warnings] = [findings, foldWarnings(findings.warnings)];
  return { path, root: isWhole ? path : root, files: all.length, sampled: sampled.length, groups, skipped, warnings };
}

/** A .dat file is tried as text. The draft names the format, so a run need not know the extension. */
const likelyFormat = (path: string, settings: ReaderSettings) =>
  formatNameOf(path, settings) ?? (/\.dat$/i.test(path) ? 'csv' : undefined);

/** Picks a share of the files by a hash of their names, so the sample is repeatable and spread over the whole list. */
function sampleOf(files: FoundFile[], share: number): FoundFile[] {
  const ranked = files
    .map((file) => ({ file, rank: hashOfText(fileNameOf(file.path)) }))
    .sort((a, b) => a.rank - b.rank);
  const chosen = new Set(ranked.slice(0, Math.max(1, Math.round(files.length * share))).map(({ file }) => file));
  return files.filter((file) => chosen.has(file));
}

async function scan(files: FoundFile[], settings: ReaderSettings, findings: ScanNotes): Promise<void> {
  const formatOf = (file: FoundFile) => likelyFormat(file.path, settings)!;
  for (const format of new Set(files.map(formatOf))) {
    for (const batch of batchesOf(files.filter((file) => formatOf(file) === format))) {
      await withSession((session) =>
        scanBatch(session, { ...settings, format }, batch, findings, !settings.format && !settings.delimiter),
      );
    }
  }
}

export function batchesOf(files: FoundFile[]): FoundFile[][] {
  const batches: FoundFile[][] = [];
  let bytes = Infinity;
  for (const file of files) {
    if (bytes + file.size > BATCH_BYTES || batches.at(-1)!.length === BATCH_FILES) {
      batches.push([]);
      bytes = 0;
    }
    batches.at(-1)!.push(file);
    bytes += file.size;
  }
  return batches;
}

async function scanBatch(
  session: Session,
  settings: ReaderSettings & { format: string },
  batch: FoundFile[],
  findings: ScanNotes,
  mayBeFixed: boolean,
): Promise<void> {
  const copies = await localCopies(
    batch.map(({ path }) => path),
    session.scratch,
  );
  let files: InputFile[] = [];
  for (const [index, { path, size }] of batch.entries()) {
    const file = { id: index + 1, path, size, localPath: copies[index]! };
    // A failure to unpack is ignored here: the reader meets it again, and the file is then reported as skipped.
    files.push(
      await unpackedCopy(
        file,
        (extension) => session.scratchFile(extension),
        () => Promise.resolve(),
      ).catch(() => file),
    );
  }
  const format = FORMATS[settings.format]!;
  const isFixed = settings.format === 'fixed';
  for (const guess of isFixed || (mayBeFixed && settings.format === 'csv') ? await guessLayouts(files, isFixed) : []) {
    for (const layout of guess.layouts)
      await addFilesToGroups(session, { ...layout, ...settings, format: 'fixed' }, guess.files, findings);
    const taken = new Set(guess.files);
    files = files.filter((file) => !taken.has(file));
  }
  if (isFixed) return;
  if (!format.guessRecords || settings.record) return addFilesToGroups(session, settings, files, findings);

  const records = await format.guessRecords(files, settings.encoding);
  for (const record of new Set(records.values())) {
    await addFilesToGroups(
      session,
      { ...settings, record },
      files.filter((file) => records.get(file) === record),
      findings,
    );
  }
  for (const { path } of files.filter((file) => file.size && !records.has(file))) {
    findings.skipped.push({ file: path, reason: `${path}: no XML element was found.` });
  }
}

async function describeGroups(
  findings: ScanNotes,
  settings: ReaderSettings,
  root: string,
  all: FoundFile[],
  isWhole: boolean,
): Promise<Group[]> {
  const names = new Names();
  const placed = new Set([
    ...findings.skipped.map(({ file }) => file),
    ...findings.groups.flatMap(({ files }) => files),
  ]);
  // A drafted glob must not match the other files under `root`, which the given path left out.
  const listed = new Set(all.map(({ path }) => path));
  const unasked = isWhole
    ? []
    : (await listDataFiles(root)).map(({ path }) => path).filter((path) => !listed.has(path));
  const groups: Group[] = [];
  for (const group of findings.groups.toSorted((a, b) => b.files.length - a.files.length)) {
    const { format, only } = group.settings;
    const own = new Set(group.files);
    // An empty file, or one outside the sample, may go with any group of its format.
    const isForeign = (path: string) => !own.has(path) && (placed.has(path) || likelyFormat(path, settings) !== format);
    const foreign = new Set([...unasked, ...[...listed].filter(isForeign)]);
    if (group.root.irregular)
      findings.warnings.push(
        `${group.files[0]}: the records have more keys than a table can hold, and the later ones are left out.`,
      );
    groups.push({
      name: names.claim(
        `${suggestName(group.files)} ${settings.only ? '' : (only?.join() ?? '')}`,
        'source',
        MAX_SOURCE_NAME,
      ),
      ...heededOf(group.settings),
      ...(isWhole ? { patterns: [''] } : await patternsFor(root, group.files, foreign)),
      ...group.describe(),
    });
  }
  return groups;
}

/** The settings that a group's format uses. One that was given for all files may not apply to every format. */
function heededOf(settings: ReaderSettings & { format: string }) {
  const { format } = settings;
  return { format, ...Object.fromEntries(FORMATS[format]!.settings.map((name) => [name, settings[name]])) };
}

/** A name for the source: the words that the files' names share, up to a number, or else the name of their folder. */
function suggestName(files: string[]): string {
  const names = files.map((file) =>
    wordsOf(
      fileNameOf(file)
        .replace(/(\.\w+){1,2}$/, '')
        .replace(/\d+/g, ' 0 '),
    ),
  );
  const shared = names[0]!.map((word) => (names.every((words) => words.includes(word)) ? word : '0'));
  const stem = /[^0 ][^0]*/.exec(shared.join(' '))?.[0].trim() ?? '';
  // Spark calls its files part-00000 and so on, while a part.csv holds parts.
  const isGeneric = /^(data|file)$/.test(stem) || (stem === 'part' && names[0]!.length > 1);
  if (stem.length > 2 && !isGeneric) return stem;
  const folders = commonPrefix(files).split(/[/\\]/).slice(0, -1);
  return folders.findLast((name) => /^\p{L}[^=]*$/u.test(name) && (files.length === 1 || name.length > 1)) ?? 'records';
}
