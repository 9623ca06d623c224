import { FORMAT_VERSION } from '../control/migrate.js';
import type { Published, PublishedSource } from '../control/published.js';
import { isCompared, type Source } from '../definition/pipeline.js';
import { hashOf } from '../hash-of.js';
import { keyedTablesOf, type BoundModel } from '../model/bound-table.js';
import type { Build } from '../model/model-run.js';
import { locationOf } from '../targets/targets.js';
import { planHash, readingHash } from './plan-hashes.js';
import type { Pinned, Survey } from './planning.js';
import type { Work, WorkPlan } from './run-plan.js';

const REMEMBERED_PATTERNS = 1000;
const REMEMBERED_FOLDERS = 10;

/** What the run's publish will store, but for the tables. */
export function nextPublished(plan: Pinned, model: BoundModel, places: Survey['places']): Work['next'] {
  const { pipeline, published, newDefinition, lookups } = plan;
  const declared = pipeline.sources.map(
    (source) => [source.name, describeSource(plan, model, source, places[source.name])] as const,
  );
  return {
    version: FORMAT_VERSION,
    definition: newDefinition ? hashOf({ ...newDefinition, lookups }) : published.definition,
    hash: [...model.tables, ...Object.values(model.checks)].some((query) => query.volatile) ? '' : planHash(plan),
    references: hashOf(model.tables.map((table) => [table.name, table.references])),
    given: plan.given,
    declared: declared.map(([name]) => name),
    folders: [...new Set([pipeline.folder, ...published.folders])].slice(0, REMEMBERED_FOLDERS),
    sources: { ...published.sources, ...Object.fromEntries(declared) },
  };
}

function describeSource(
  { pipeline, lookups, published }: Pinned,
  model: BoundModel,
  source: Source,
  place?: Survey['places'][string],
): PublishedSource {
  const inputs = [
    ...pipeline.ruleParams[source.name]!.map((name) => [`the param ${name}`, pipeline.params[name]] as const),
    ...model.ruleLookups[source.name]!.map((name) => [`the lookup ${name}`, lookups[name]] as const),
  ];
  const { patterns = [], folderId } = published.sources[source.name] ?? {};
  return {
    columns: model.sources[source.name]!,
    readings: Object.fromEntries(source.columns.map((rule) => [rule.name, readingHash(rule)])),
    inputs: Object.fromEntries(inputs.map(([name, value]) => [name, hashOf(value)])),
    patterns: [...new Set([...(place?.patterns ?? []), ...patterns])].slice(0, REMEMBERED_PATTERNS),
    folderId: place ? place.folderId : folderId,
    isCompared: isCompared(source) || undefined,
  };
}

/** The states that the publish will store. `left` has those whose location is now unused. */
export function nextTables({ pipeline, published, work }: WorkPlan, builds: Record<string, Build>) {
  const tables: Published['tables'] = {};
  for (const table of work.model.tables) {
    const { name, target, partitionBy } = table;
    const location = locationOf(pipeline, table);
    tables[name] = { state: builds[name]!.state, fingerprint: work.fingerprints[name], target, partitionBy, location };
  }
  const used = new Set(Object.values(tables).map((table) => table.location));
  // In a trial, the locations that came with the backup are the live pipeline's, so they are not reported.
  const earlier = published.unwritten && pipeline.trial ? [] : Object.values(published.tables);
  const left = earlier.filter((last) => last.fingerprint && !used.has(last.location));
  for (const [name, last] of Object.entries(published.tables)) {
    if (!Object.hasOwn(tables, name)) tables[name] = { ...last, fingerprint: undefined };
  }
  const borrowed = Object.fromEntries(work.model.borrowed.map(({ name }) => [name, builds[name]!.state]));
  const keyed = Object.fromEntries(
    keyedTablesOf(work.model).map(({ name }) => [
      name,
      { state: builds[name]!.state, fingerprint: work.fingerprints[name]! },
    ]),
  );
  return { tables, borrowed, keyed, left };
}
