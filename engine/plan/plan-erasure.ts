import { readRejectsWithoutBronze, type ErasedWithoutBronze } from '../control/erasures.js';
import { silverParts } from '../control/lake-manifest.js';
import type { Delivery } from '../control/ledger.js';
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
import { outOfReach } from './out-of-reach.js';
import type { Erasing, Pinned, Planning } from './planning.js';

const MAX_TRACES = 10_000;

/** Finds what the erasure of these values has to remove, and warns of what it cannot reach. */
export async function planErasure(context: Planning, values: ErasedValue[]): Promise<Erasing> {
  const { plan, warn } = context;
  const { pipeline } = plan;
  const erasing: Erasing = {
    values,
    totals: { files: 0, records: 0, lines: 0 },
    inBronze: [],
    withoutBronze: [],
    traces: [],
  };
  const wanted = { salt: plan.erasures!.salt, values };
  const paths: string[] = [];
  for (const source of pipeline.sources) {
    const erasures = erasuresOf(wanted, source.name);
    if (!erasures) continue;
    const deliveries = await context.ledger.of(source.name);
    await searchBronze(context, plan, source, erasures, deliveries, erasing);
    erasing.withoutBronze.push(...(await searchSilver(context, plan, source, erasures, deliveries, erasing)));
    const ids = new Set([...erasing.inBronze, ...erasing.withoutBronze.map(({ file_id }) => file_id)]);
    paths.push(...deliveries.filter(({ file_id }) => ids.has(file_id)).map(({ path }) => path));
  }
  erasing.totals.files = paths.length;
  for (const { loaded, rejects } of erasing.withoutBronze) erasing.totals.records += loaded + rejects.length;

  if (!paths.length)
    warn('No stored record has this value. Records that come later with it are left out all the same.');
  for (const place of await outOfReach(context, plan, wanted, [...new Set(paths)])) warn(place);
  return erasing;
}

async function searchBronze(
  context: ReadContext,
  plan: Pinned,
  source: Source,
  erasures: Erasures,
  deliveries: Delivery[],
  { totals, inBronze, traces }: Erasing,
): Promise<void> {
  for (const part of new Set(deliveries.flatMap(({ bronze_part }) => bronze_part ?? []))) {
    const own = deliveries.filter(({ bronze_part }) => bronze_part === part);
    await withPart(context, plan.pipeline.name, part, async (session, copies) => {
      await createLookupTables(session, plan.lookups);
      const paths = new Map(own.map(({ file_id, path }) => [file_id, path]));
      const { counts, typed } = await findErased(session, source, erasures, copies, paths);
      for (const [id, { records, lines }] of counts) {
        inBronze.push(id);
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
}

/** What has to go from the deliveries that have no bronze. In the others, silver must have nothing that bronze lacks. */
async function searchSilver(
  context: ReadContext,
  plan: Pinned,
  { name: source }: Source,
  erasures: Erasures,
  deliveries: Delivery[],
  { inBronze }: Erasing,
): Promise<ErasedWithoutBronze[]> {
  const { name: pipeline } = plan.pipeline;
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
  const redone = new Set(inBronze);
  const stale = deliveries.find(
    ({ file_id, bronze_part }) => bronze_part && loaded.has(file_id) && !redone.has(file_id),
  );
  if (stale) {
    throw new DataError(
      `${source}: run ${stale.run_id} loaded a record with this value under earlier rules, and today's give it another.\n` +
        `Nothing was erased. Run "starlift replay ${pipeline}", and erase the value that the record has then.`,
    );
  }

  const stored = JSON.stringify(await readRejectsWithoutBronze(context.database, pipeline, source));
  const rejects = await withSession(async (session) => {
    await session.run(
      `create temp table __rejects as select r[1]::bigint as _row, r[2]::bigint as line, r[3] as raw, r[4] as passed
       from (select unnest(from_json($1::json, '[["varchar"]]')) as r)`,
      [stored],
    );
    return findErasedRejects(session, erasures, 'from __rejects');
  }, context.signal);
  return deliveries.flatMap(({ file_id, bronze_part }) => {
    const own = bronze_part ? [] : rejects.filter((row) => Number(BigInt(row) / BigInt(ROWS_PER_FILE)) === file_id);
    const rows = (!bronze_part && loaded.get(file_id)) || 0;
    return rows || own.length ? { file_id, loaded: rows, rejects: own } : [];
  });
}
