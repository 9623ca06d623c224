import { isDeepStrictEqual } from 'node:util';
import type { Account } from '../../control/accounts.js';
import type { Source } from '../../definition/pipeline.js';
import type { Column } from '../../duckdb/column.js';
import { readParts } from '../../duckdb/parquet-columns.js';
import { withSession, type Session } from '../../duckdb/session.js';
import type { SourceRows } from '../../model/build-afresh.js';
import { createLookupTables } from '../../model/lookup-table.js';
import { noRows } from '../../model/relations.js';
import { readFunctions } from '../../model/syntax/functions.js';
import { asAssumed } from '../../older/ledger.js';
import { rulesHash } from '../../plan/plan-hashes.js';
import { fileIdOf, goneRecords, isFromFiles } from '../../readers/bronze.js';
import { readerRecordOf } from '../../readers/reader-record.js';
import { cleanBronze, type CleanResult } from '../../rules/clean-bronze.js';
import { scanParquet } from '../../sql/quote.js';
import { counted } from '../../wording.js';
import { callsAny } from './calls-any.js';
import type { CheckedLake } from './checked-lake.js';
import { compareRows, haveSameChecksum } from './compare-rows.js';
import type { Snapshot } from './take-snapshot.js';
import { firstFew, type Remarks } from './verification.js';

/** What each stage of `verify` works with. */
export interface Check {
  session: Session;
  snapshot: Snapshot;
  lake: CheckedLake;
  findings: Remarks;
}

const idsOf = (files: Account[]) => files.map((file) => file.file_id);
const partsOf = (files: Account[], layer: 'bronze_part' | 'silver_part') => [
  ...new Set(files.flatMap((file) => file[layer] ?? [])),
];

/**
 * Cleans a source's live files again from bronze, and compares silver and the ledger with the result. Undefined if some
 * file's rows can be read from neither bronze nor silver.
 */
export async function cleanAgain(check: Check, source: Source, columns: Column[]): Promise<SourceRows | undefined> {
  const { session, snapshot, lake, findings } = check;
  const live = snapshot.accounts.filter((file) => file.source === source.name && file.live);
  const fresh = await cleanable(check, source, live);
  const freshIds = new Set(idsOf(fresh));
  const cleaned = await cleanParts(check, source, fresh);
  for (const part of [...partsOf(fresh, 'bronze_part'), ...partsOf(live, 'silver_part')]) lake.compared.add(part);

  const read = (files: string[]) => (files.length ? readParts(files, columns) : noRows(columns));
  const stored = read(await lake.fetch(partsOf(live, 'silver_part').filter((part) => lake.isSound(part))));
  const isWhole = ({ silver_part }: Account) => !silver_part || lake.isSound(silver_part);
  const trusted = live.filter((file) => !freshIds.has(file.file_id));
  const isTrusted = isFromFiles(idsOf(trusted));
  await checkCounts(check, live.filter(isWhole), stored, cleaned.counts);

  const expected = `from (${read(cleaned.silver)}) where not ${isFromFiles(idsOf(live.filter((file) => !isWhole(file))))}`;
  const found = `from (${stored}) where not ${isTrusted}`;
  if (!(await haveSameChecksum(session, columns, expected, found))) {
    const { missing, extra } = await compareRows(session, columns, expected, found);
    const { _file, _line } = missing.rows[0] ?? extra.rows[0] ?? {};
    if (missing.count || extra.count) {
      findings.problems.push(
        `${source.name}: its silver lacks ${counted(missing.count, 'row')} that bronze gives, and has ${counted(extra.count, 'other')}, ` +
          `as for ${_file} line ${_line}.\n${remedyFor(
            check,
            live.filter(({ path }) => path === _file),
          )}`,
      );
    }
  }

  if (!trusted.every((file) => isWhole(file) || !file.loaded)) return undefined;
  const storedRejects = snapshot.rejects.get(source.name);
  const rejects = [
    ...(storedRejects ? [`from (${storedRejects}) where ${isTrusted}`] : []),
    ...(cleaned.rejects.length ? [`select _row, file, line, passed from ${scanParquet(cleaned.rejects)}`] : []),
  ];
  const kept = trusted.some((file) => file.loaded) ? `from (${stored}) where ${isTrusted} union all ` : '';
  const compared = partsOf(
    live.filter((file) => file.compared),
    'bronze_part',
  );
  // Only bronze says which records are gone.
  if (!compared.every((part) => lake.isSound(part))) return undefined;
  return {
    silver: kept + read(cleaned.silver),
    rejects: rejects.join(' union all '),
    deliveries: snapshot.deliveries.get(source.name),
    marks: compared.length ? goneRecords(await lake.fetch(compared)) : undefined,
  };
}

/** Advises a repair from the source files, not a replay: a replay trusts bronze, which may be the damaged side. */
function remedyFor({ snapshot, lake }: Check, files: Account[]): string {
  const { name } = snapshot.plan.pipeline;
  const parts = [...partsOf(files, 'bronze_part'), ...partsOf(files, 'silver_part')].map(lake.place);
  return `Move ${parts.join(' and ') || 'its parts'} out of the lake, and run "starlift repair ${name}", which reads their files again.`;
}

/** The files for which cleaning bronze again should reproduce silver. Warns of the others. */
async function cleanable({ session, lake, findings }: Check, source: Source, live: Account[]): Promise<Account[]> {
  const clocks = new Set([...(await readFunctions(session)).volatile, 'current_date']);
  const isVolatile = source.columns.some(({ clean, check }) => callsAny([clean, check].join(' '), clocks));
  const [rules, reader] = [rulesHash(source), readerRecordOf(source)];
  const hindrances: Record<string, (file: Account) => boolean> = {
    'its rules read the clock or chance': () => isVolatile,
    'their bronze has expired or is lost': (file) => !lake.isSound(file.bronze_part),
    'they were loaded under earlier rules': (file) =>
      file.rules !== rules || (!file.compared && !isDeepStrictEqual(file.reader ?? asAssumed(reader), reader)),
    'they have moved since the last run': (file) => file.moved,
  };
  const dropped = live.filter((file) => file.dropped && !file.compared);
  const describe = ({ path }: Account) =>
    `${path} counts as loaded, with no record and no bronze. If a repair dropped its rows, put it back and run.`;
  findings.warnings.push(...firstFew(dropped, describe, 'files of the ledger'));
  let files = live.filter((file) => file.read > file.unchanged);
  for (const [reason, applies] of Object.entries(hindrances)) {
    const hindered = files.filter(applies).length;
    if (hindered)
      findings.warnings.push(`${source.name}: the silver of ${hindered} file(s) was taken as it is, since ${reason}.`);
    files = files.filter((file) => !applies(file));
  }
  return files;
}

/** One bronze part at a time, each in a session of its own, so that it takes no more memory than a run's batch. */
async function cleanParts({ session, snapshot, lake }: Check, source: Source, files: Account[]) {
  const byPart = new Map(partsOf(files, 'bronze_part').map((part) => [part, new Map<number, string>()]));
  for (const { bronze_part, file_id, path } of files) byPart.get(bronze_part!)!.set(file_id, path);
  const cleaned = { silver: [] as string[], rejects: [] as string[], counts: [] as CleanResult['files'] };
  for (const [part, paths] of byPart) {
    const out = { silver: session.scratchFile('parquet'), rejects: session.scratchFile('parquet') };
    const result = await withSession(async (own) => {
      await createLookupTables(own, snapshot.plan.lookups);
      return cleanBronze(own, source, { parts: await lake.fetch([part]), paths }, out);
    }, session.signal);
    const byId = new Map(result.files.map((file) => [file.id, file]));
    for (const id of paths.keys()) cleaned.counts.push(byId.get(id) ?? { id, read: 0, loaded: 0, rejected: 0 });
    cleaned.silver.push(out.silver);
    if (result.files.some((file) => file.rejected)) cleaned.rejects.push(out.rejects);
  }
  return cleaned;
}

async function checkCounts(check: Check, files: Account[], silver: string, cleaned: CleanResult['files']) {
  const counts = await check.session.all<{ id: number; rows: number }>(
    `select ${fileIdOf('_row')}::integer as id, count(*)::double as rows from (${silver}) group by 1`,
  );
  const inSilver = new Map(counts.map(({ id, rows }) => [id, rows]));
  const inBronze = new Map(cleaned.map((file) => [file.id, file]));
  const faults = files.flatMap((file) => {
    const { file_id, path, rejected, stored_rejects, bronze_part } = file;
    const loaded = file.loaded - file.unchanged;
    const [rows, again] = [inSilver.get(file_id) ?? 0, inBronze.get(file_id) ?? { loaded, rejected }];
    const others = [
      rows !== loaded && `silver has ${counted(rows, 'row')} of it`,
      // Rejects expire with their bronze.
      (bronze_part ? stored_rejects !== rejected : stored_rejects > rejected) &&
        `starlift.rejects has ${counted(stored_rejects, 'row')} of it`,
      (again.loaded !== loaded || again.rejected !== rejected) &&
        `its bronze gives ${again.loaded} and ${again.rejected}`,
    ].filter(Boolean);
    if (!others.length) return [];
    const isBronzeRight = again.loaded === loaded && again.rejected === rejected && rows === loaded;
    const remedy = isBronzeRight
      ? `Run "starlift replay ${check.snapshot.plan.pipeline.name}" to clean it again.`
      : remedyFor(check, [file]);
    return `${path}: the ledger says ${loaded} loaded and ${rejected} rejected, but ${others.join(', and ')}.\n${remedy}`;
  });
  check.findings.problems.push(...firstFew(faults, (fault) => fault, 'files of the ledger'));
}
