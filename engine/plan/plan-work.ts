import type { RunFile } from '../control/run-files.js';
import type { Source } from '../definition/pipeline.js';
import { keyedTablesOf, type BoundModel } from '../model/bound-table.js';
import { fingerprintOf, planTable, type Upheavals } from '../model/plan-table.js';
import { isCompressed } from '../readers/formats.js';
import { isUrl } from '../storage/paths.js';
import { zipsAbove } from '../storage/zip.js';
import { nextPublished } from './next-published.js';
import { packBatches, type PlannedBatch, type Unit, type UnitGroup } from './pack-batches.js';
import { planStoredFiles } from './plan-stored-files.js';
import type { Pinned, Planning, Survey } from './planning.js';
import { isIngested, type Work } from './run-plan.js';
import { explainUnfound, type Unfound } from './unfound-files.js';

/** Plans the batches and how each table is computed. Returns the run's files with their batch numbers. */
export async function planWork(
  planning: Planning,
  model: BoundModel,
  found: Survey,
  targets: Pick<Work, 'whole' | 'rearranged'>,
): Promise<{ work: Work; files: RunFile[]; appliesNewRules: boolean }> {
  const { plan, ledger, warn } = planning;
  const { files: listed, places, erasing, losses } = found;
  const next = nextPublished(plan, model, places);
  const groups = plan.pipeline.sources.flatMap((source) => newFiles(source, listed));
  const rewritten: Upheavals['rewritten'] = {};
  const silver: Work['silver'] = {};
  let [files, appliesNewRules] = [listed, false];
  const unfound: Unfound[] = [];
  for (const source of plan.pipeline.sources) {
    const { name } = source;
    const stored = await planStoredFiles(planning, source, next.sources[name]!, { ...found, files });
    files = stored.files;
    appliesNewRules ||= stored.appliesNewRules;
    groups.push(...stored.groups);
    silver[name] = stored.silver;
    rewritten[name] = stored.rewritten;
    unfound.push(stored.unfound);
  }
  for (const warning of explainUnfound(plan.pipeline.name, unfound, losses)) warn(warning);
  const always = erasing ? 'records were erased' : losses ? 'a repair' : undefined;

  const planned = packBatches(groups).sort((a, b) => Number(isIngested(b.batch)) - Number(isIngested(a.batch)));
  const referencesChanged = next.references !== plan.published.references;
  const batches = planned.map(({ batch }) => batch);
  return {
    work: {
      model,
      referencesChanged,
      ...decideTables(plan, model, { rewritten, haveMoved: [...ledger.moved].some(({ live }) => live), always }),
      batches,
      reads: found.reads ?? {},
      silver,
      ...targets,
      lostParts: losses?.parts ?? [],
      unfound: unfound
        .flatMap(({ staying, missing, idle }) => [...staying, ...missing, ...idle])
        .map((each) => each.file_id),
      newErasures: found.newErasures ?? [],
      erasing,
      next,
    },
    files: withBatches(files, planned),
    appliesNewRules,
  };
}

function newFiles(source: Source, files: RunFile[]): UnitGroup[] {
  const loads = files.filter((file) => file.action === 'load' && file.source === source.name);
  // A zip file that has to be downloaded goes to one batch with all its members.
  const units = new Map<unknown, RunFile[]>();
  for (const file of loads) {
    const key = (isUrl(file.path) && zipsAbove(file.path).at(-1)) || file;
    if (!units.get(key)?.push(file)) units.set(key, [file]);
  }
  const weigh = (files: RunFile[]): Unit => ({
    bytes: files.reduce((sum, { path, size }) => sum + (isCompressed(path, source) ? size * 5 : size), 0),
    count: files.length,
    files,
  });
  const all = [...units.values()].map(weigh);
  // Each piece of a database's table is a batch of its own.
  const groups = source.database ? all.map((unit) => [unit]) : [all];
  return groups.map((own) => ({ source: source.name, kind: 'load', units: own }));
}

function withBatches(files: RunFile[], planned: PlannedBatch[]): RunFile[] {
  const batchOf = new Map<RunFile, number>();
  for (const [index, { files }] of planned.entries()) for (const file of files) batchOf.set(file, index);
  return files.map((file) => Object.assign({ batch: batchOf.get(file) }, file));
}

function decideTables(
  { pipeline, lookups, published }: Pinned,
  model: BoundModel,
  upheavals: Upheavals,
): Pick<Work, 'decisions' | 'fingerprints'> {
  const tables = [...keyedTablesOf(model), ...model.tables];
  const stored = { ...published.keyed, ...published.tables };
  const fingerprints = Object.fromEntries(
    tables.map((table) => [table.name, fingerprintOf(pipeline, model, lookups, table)]),
  );
  const decisions = Object.fromEntries(
    tables.map((table) => [
      table.name,
      planTable(table, fingerprints[table.name]!, stored[table.name]?.fingerprint, upheavals),
    ]),
  );
  return { decisions, fingerprints };
}
