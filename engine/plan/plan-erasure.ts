import { readRejectsOf, type ErasedInPlace } from '../control/erasures.js';
import { silverParts } from '../control/lake-manifest.js';
import type { Delivery } from '../control/ledger.js';
import type { RunFile } from '../control/run-files.js';
import type { Source } from '../definition/pipeline.js';
import { namesOf, typeOf } from '../duckdb/column.js';
import { readParts } from '../duckdb/parquet-columns.js';
import { withSession } from '../duckdb/session.js';
import { DataError } from '../errors.js';
import type { ReadContext } from '../lake/lake-context.js';
import { withPart } from '../lake/run-lake.js';
import { createLookupTables } from '../model/lookup-table.js';
import { fileIdOf, isFromFiles, ROWS_PER_FILE } from '../readers/bronze.js';
import { findErased, findErasedRejects } from '../rules/erased-records.js';
import { digestSql, erasuresOf, isErased, type ErasedValue, type Erasures } from '../rules/erased-values.js';
import { ident } from '../sql/quote.js';
import { inheritedErasures, withReadings } from './lasting-erasures.js';
import { outOfReach } from './out-of-reach.js';
import { rulesHash } from './plan-hashes.js';
import type { Erasing, Pinned, Planning, Survey } from './planning.js';

const MAX_TRACES = 10_000;

/** Finds what the erasure of a request's values has to remove, and warns of what it cannot reach. */
export async function planErasure(planning: Planning, given: ErasedValue[]) {
  const { plan, warn } = planning;
  const newErasures = withReadings(plan.pipeline, given);
  const wanted = { salt: plan.erasures.salt, values: newErasures };
  const { erasing, paths } = await findStored(planning, wanted);
  if (!paths.length)
    warn('No stored record has this value. Records that come later with it are left out all the same.');
  for (const place of await outOfReach(planning, plan, wanted, [...new Set(paths)])) warn(place);
  return { newErasures, erasing };
}

/** Finds the erasures that a renamed source inherits, and what they have to remove from its stored records. */
export async function planInherited(planning: Planning, files: RunFile[]): Promise<Partial<Survey>> {
  const newErasures = await inheritedErasures(planning, files);
  if (!newErasures.length) return {};
  for (const source of new Set(newErasures.map((value) => value.source)))
    planning.warn(`${source} reads the files of a source from which records were erased, so those stay out of it too.`);
  const { erasing, paths } = await findStored(planning, { salt: planning.plan.erasures.salt, values: newErasures });
  return { newErasures, erasing: paths.length ? erasing : undefined };
}

async function findStored(planning: Planning, wanted: Erasures) {
  const { plan, ledger } = planning;
  const erasing: Erasing = { totals: { files: 0, records: 0, lines: 0 }, inBronze: [], inPlace: [], traces: [] };
  const paths: string[] = [];
  for (const source of plan.pipeline.sources) {
    const erasures = erasuresOf(wanted, source.name);
    if (!erasures) continue;
    const deliveries = await ledger.of(source.name);
    const inBronze = await searchBronze(planning, plan, source, erasures, deliveries, erasing);
    const inPlace = await searchSilver(planning, plan, source, erasures, deliveries, inBronze);
    for (const { file_id, loaded, rejects } of inPlace)
      if (!inBronze.has(file_id)) erasing.totals.records += loaded + rejects.length;
    erasing.inBronze.push(...inBronze.keys());
    erasing.inPlace.push(...inPlace);
    const ids = new Set([...inBronze.keys(), ...inPlace.map(({ file_id }) => file_id)]);
    paths.push(...deliveries.filter(({ file_id }) => ids.has(file_id)).map(({ path }) => path));
  }
  erasing.totals.files = paths.length;
  return { erasing, paths };
}

/** By the id of each delivery whose bronze has something to erase, how many records that is. */
async function searchBronze(
  context: ReadContext,
  plan: Pinned,
  source: Source,
  erasures: Erasures,
  deliveries: Delivery[],
  { totals, traces }: Erasing,
): Promise<Map<number, number>> {
  const inBronze = new Map<number, number>();
  for (const part of new Set(deliveries.flatMap(({ bronze_part }) => bronze_part ?? []))) {
    const own = deliveries.filter(({ bronze_part }) => bronze_part === part);
    await withPart(context, plan.pipeline.name, part, async (session, copies) => {
      await createLookupTables(session, plan.lookups);
      const paths = new Map(own.map(({ file_id, path }) => [file_id, path]));
      const { counts, typed } = await findErased(session, source, erasures, copies, paths);
      for (const [id, { records, lines }] of counts) {
        inBronze.set(id, records);
        totals.records += records;
        totals.lines += lines;
      }
      const idle = own.filter(({ file_id, live }) => !live && counts.has(file_id)).map(({ file_id }) => file_id);
      const digests = namesOf(source.columns).map((name) => digestSql(erasures.salt, ident(name)));
      for (const rows of idle.length ? typed : []) {
        const found = await session.all<{ digest: string | null }>(
          `select distinct unnest([${digests.join()}]) as digest from (${rows}) where ${isFromFiles(idle)} limit ${MAX_TRACES - traces.length}`,
        );
        traces.push(...found.flatMap(({ digest }) => digest ?? []));
      }
    });
  }
  return inBronze;
}

/**
 * What has to go from the deliveries that have no bronze, or were loaded under earlier rules. Cleaning those again would
 * change other rows too. Throws if silver and bronze disagree on which records have the value.
 */
async function searchSilver(
  context: ReadContext,
  plan: Pinned,
  declared: Source,
  erasures: Erasures,
  deliveries: Delivery[],
  inBronze: Map<number, number>,
): Promise<ErasedInPlace[]> {
  const [pipeline, source, rules] = [plan.pipeline.name, declared.name, rulesHash(declared)];
  const columns = plan.published.sources[source]?.columns ?? [];
  const isStored = erasures.values.every(({ column }) => typeOf(columns, column));
  const loaded = new Map<number, number>();
  for (const part of isStored ? await silverParts(context.database, pipeline, source) : []) {
    const rows = await withPart(context, plan.pipeline.name, part, (session, copies) =>
      session.all<{ id: number; rows: number }>(
        `select ${fileIdOf('_row')}::integer as id, count(*)::double as rows from (${readParts(copies, columns)})
         where ${isErased(erasures, ident)} group by 1`,
      ),
    );
    for (const { id, rows: count } of rows) loaded.set(id, count);
  }

  const kept = deliveries.filter(
    (each) => each.live && (!each.bronze_part || (each.rules !== rules && inBronze.has(each.file_id))),
  );
  const ids = kept.map(({ file_id }) => file_id);
  const stored = JSON.stringify(await readRejectsOf(context.database, pipeline, ids));
  const rejects = await withSession(async (session) => {
    await session.run(
      `create temp table __rejects as select r[1]::bigint as _row, r[2]::bigint as line, r[3] as raw, r[4] as passed
       from (select unnest(from_json($1::json, '[["varchar"]]')) as r)`,
      [stored],
    );
    return findErasedRejects(session, erasures, 'from __rejects');
  }, context.signal);
  const inPlace = new Map(ids.map((id) => [id, { file_id: id, loaded: loaded.get(id) ?? 0, rejects: [] as string[] }]));
  for (const row of rejects) inPlace.get(Number(BigInt(row) / BigInt(ROWS_PER_FILE)))!.rejects.push(row);

  const unsure = deliveries.find(({ file_id, bronze_part }) => {
    const own = inPlace.get(file_id);
    if (!bronze_part) return false;
    return own
      ? own.loaded + own.rejects.length !== inBronze.get(file_id)
      : loaded.has(file_id) && !inBronze.has(file_id);
  });
  if (unsure) {
    throw new DataError(
      `${source}: run ${unsure.run_id} loaded its records under earlier rules, and today's give this value to others.\n` +
        `Nothing was erased. Run "starlift replay ${pipeline}", and erase the value that the record has then.`,
    );
  }
  return [...inPlace.values()].filter((own) => own.loaded || own.rejects.length || inBronze.has(own.file_id));
}
