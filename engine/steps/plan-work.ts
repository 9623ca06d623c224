import type { Queryable } from '../control/database.js';
import { readDeliveries, type Delivery, type RunFile } from '../control/ledger.js';
import type { PublishedSource } from '../control/published.js';
import type { Source } from '../definition/pipeline.js';
import { hashOf } from '../hash-of.js';
import { typeOf, type BoundModel } from '../model/bound-table.js';
import { fingerprintOf, planTable, type SourceChange } from '../model/plan-table.js';
import { bindPipeline } from '../model/validate-pipeline.js';
import { packBatches } from './pack-batches.js';
import { runFileOf } from './plan-undo.js';
import type { Batch, RunPlan, Work } from './run-plan.js';

const REMEMBERED_PATTERNS = 1000;
const REMEMBERED_FOLDERS = 10;

/** Of all that the tables depend on besides files. */
export const planHash = ({ pipeline, lookups }: RunPlan): string => hashOf([{ ...pipeline, places: null }, lookups]);

/** Of the settings that turn a source's bronze into its silver. */
export const rulesHash = ({ columns, decimal }: Source): string =>
  hashOf([columns.map((rule) => ({ ...rule, description: null })), decimal]);

/** Works out the batches, and how each table is to be computed. Gives `files` their batches, and adds any to reclean. */
export async function planWork(db: Queryable, plan: RunPlan, files: RunFile[]): Promise<Work> {
  const { pipeline, lookups, published, request } = plan;
  const grown = [...new Set(files.filter((file) => file.action === 'load').map((file) => file.source))];
  const model = await bindPipeline(pipeline, lookups, grown);

  const batches: Batch[] = [];
  const addBatch = (batch: Batch, members: RunFile[]) => {
    for (const file of members) file.batch = batches.length;
    batches.push(batch);
  };
  for (const source of grown) {
    const loads = files.filter((file) => file.action === 'load' && file.source === source);
    const weigh = ({ path, size }: RunFile) => ({
      bytes: /\.(gz|xlsx|parquet)$/i.test(path) ? size * 5 : size,
      files: 1,
    });
    for (const members of packBatches(loads, weigh)) addBatch({ source, kind: 'load', parts: [] }, members);
  }

  const changes: Record<string, SourceChange> = {};
  const silver: Work['silver'] = {};
  const sources = { ...published.sources };
  for (const source of pipeline.sources) {
    const before = published.sources[source.name];
    const now = (sources[source.name] = describeSource(plan, model, source));
    const input = Object.keys(now.inputs).find(
      (name) => before?.inputs[name] && before.inputs[name] !== now.inputs[name],
    );
    const retyped = now.columns.some(({ name, type }) => (typeOf(before?.columns ?? [], name) ?? type) !== type);
    const reshaped = !!before && hashOf(before.columns) !== hashOf(now.columns);
    // A new column would be null in every stored row, which no clean load would give.
    const added = before && now.columns.find(({ name }) => !typeOf(before.columns, name));
    const replayCause = request.replay
      ? 'its files were replayed'
      : input
        ? `${input} changed`
        : added && `the column ${added.name} is new`;
    const replays = !!replayCause;

    const affected = () =>
      files.filter((file) => file.source === source.name && ['drop', 'reclean'].includes(file.action));
    const stored =
      replays || reshaped || affected().length
        ? await readDeliveries(db, pipeline.name, 'source = $2', source.name)
        : [];
    if (replays) {
      const listed = new Set(affected().map((file) => file.file_id));
      for (const delivery of stored)
        if (delivery.live && !listed.has(delivery.file_id)) files.push(runFileOf('reclean', delivery));
    }
    const leaving = new Map(affected().map((file) => [file.file_id, file]));

    const recleaned = stored.filter((delivery) => leaving.get(delivery.file_id)?.action === 'reclean');
    for (const { parts, deliveries } of packByPart(recleaned, 'bronze_part')) {
      addBatch(
        { source: source.name, kind: 'reclean', parts },
        deliveries.map(({ file_id }) => leaving.get(file_id)!),
      );
    }

    // Silver's parts all have the same columns, so a change of columns rewrites them all.
    const live = stored.filter((delivery) => delivery.live);
    const removed = new Set(
      live.filter(({ file_id }) => reshaped || leaving.has(file_id)).map((delivery) => delivery.silver_part!),
    );
    const staying = live.filter((delivery) => removed.has(delivery.silver_part!) && !leaving.has(delivery.file_id));
    for (const { parts } of packByPart(staying, 'silver_part'))
      addBatch({ source: source.name, kind: 'rewrite', parts }, []);

    const kept = (await silverParts(db, pipeline.name, source.name)).filter((part) => !removed.has(part));
    silver[source.name] = { kept, removed: [...removed] };
    const cause = replayCause ?? (request.undo ? 'a run was undone' : 'a file was corrected');
    changes[source.name] = {
      grown: grown.includes(source.name),
      rewritten: leaving.size ? cause : retyped ? 'a type changed' : undefined,
    };
  }

  const fingerprints = Object.fromEntries(
    model.tables.map((table) => [table.name, fingerprintOf(pipeline, model, lookups, table)]),
  );
  const decisions = Object.fromEntries(
    model.tables.map((table) => [
      table.name,
      planTable(table, fingerprints[table.name]!, published.tables[table.name]?.fingerprint, changes),
    ]),
  );
  const next = {
    hash: model.tables.some((table) => table.volatile) ? '' : planHash(plan),
    references: hashOf(model.tables.map((table) => [table.name, table.references])),
    given: plan.given,
    declared: pipeline.sources.map(({ name }) => name),
    folders: [...new Set([pipeline.folder, ...published.folders])].slice(0, REMEMBERED_FOLDERS),
    sources,
  };
  const referencesChanged = next.references !== published.references;
  return { model, grown, referencesChanged, decisions, fingerprints, batches, silver, next };
}

function describeSource(
  { pipeline, lookups, published, request }: RunPlan,
  model: BoundModel,
  source: Source,
): PublishedSource {
  const inputs = [
    ...pipeline.ruleParams[source.name]!.map((name) => [`the param ${name}`, pipeline.params[name]] as const),
    ...model.ruleLookups[source.name]!.map((name) => [`the lookup ${name}`, lookups[name]] as const),
  ];
  const listed = request.undo || request.replay ? [] : [source.path];
  return {
    columns: model.sources[source.name]!,
    inputs: Object.fromEntries(inputs.map(([name, value]) => [name, hashOf(value)])),
    patterns: [...new Set([...listed, ...(published.sources[source.name]?.patterns ?? [])])].slice(
      0,
      REMEMBERED_PATTERNS,
    ),
  };
}

/** Batches of deliveries in which each part is read by one batch alone. */
function packByPart(deliveries: Delivery[], column: 'bronze_part' | 'silver_part') {
  const byPart = new Map<string, Delivery[]>();
  for (const delivery of deliveries) {
    const part = delivery[column]!;
    if (!byPart.has(part)) byPart.set(part, []);
    byPart.get(part)!.push(delivery);
  }
  const weigh = ([, members]: [string, Delivery[]]) => ({
    bytes: members.reduce((sum, { size }) => sum + size, 0),
    files: members.length,
  });
  return packBatches([...byPart], weigh).map((batch) => ({
    parts: batch.map(([part]) => part),
    deliveries: batch.flatMap(([, members]) => members),
  }));
}

async function silverParts(db: Queryable, pipeline: string, source: string): Promise<string[]> {
  const rows = await db.query<{ part: string }>(
    `select folder || '/' || path as part from starlift.lake_files where pipeline = $1 and folder = $2 order by path`,
    [pipeline, `silver/${source}`],
  );
  return rows.map((row) => row.part);
}
