import { hasExpired } from '../control/expiry.js';
import { countStaleFiles, deliveriesWithIds } from '../control/ledger.js';
import { unsettledMoves } from '../control/moved-files.js';
import type { RunFile } from '../control/run-files.js';
import type { ReadContext } from '../lake/lake-context.js';
import { historyWarnings } from '../model/history-warnings.js';
import { mendedVersions } from '../older/definitions.js';
import { ENCODING_REMEDY, encodingFault } from '../postgres/encoding.js';
import { readerRecordOf } from '../readers/reader-record.js';
import { transferEach } from '../storage/transfer-each.js';
import { isInPlace, showLocation, targetOf } from '../targets/targets.js';
import { bindPipeline } from './bind-pipeline.js';
import { withNew } from './lasting-erasures.js';
import { protectBorrowers } from './lending.js';
import { planInherited } from './plan-erasure.js';
import { planHash, rulesHash } from './plan-hashes.js';
import { runFileOf } from './plan-undo.js';
import { planWork } from './plan-work.js';
import { PlannedLedger } from './planned-ledger.js';
import type { Pinned, Planning, Survey } from './planning.js';
import { guardsOf, kindFor, type KindOfRun } from './run-kinds.js';
import type { RunPlan, Work } from './run-plan.js';
import type { RunRequest } from './run-request.js';

/**
 * Works out what a run has to do, and returns that with the files concerned. It writes nothing, to Postgres or to any
 * store. `lostStates` are for the run's first step to recover.
 */
export async function planRun(
  context: ReadContext & Pick<Planning, 'databaseUrl'>,
  request: RunRequest,
  pinned: Pinned,
  startedAt: Date,
) {
  const { database } = context;
  const { pipeline, lookups, lent, published } = pinned;
  const kind = kindFor(request);
  const warnings = [...(published.unwritten?.warnings ?? [])];
  const planning = { ...context, ...startPlanning(context, pinned, (warning) => void warnings.push(warning)) };

  const bind = () => bindPipeline(pipeline, lookups, lent);
  // If the definition has changed there is work in any case, so DuckDB binds the SQL while files are listed.
  const binding = pinned.newDefinition || published.hash !== planHash(pinned) ? bind() : undefined;
  const finding = survey(planning, kind, request);
  await Promise.allSettled([finding, binding]);
  const found = await finding;
  const targets = await inspectTargets(planning, found.writesAll);

  const hasWork =
    binding ||
    found.newErasures ||
    found.files.some(({ action }) => action !== 'seen') ||
    found.writesAll ||
    Object.keys(found.redated ?? {}).length > 0 ||
    targets.whole.length + Object.keys(targets.rearranged).length > 0 ||
    (await hasExpired(database, pipeline.name, pipeline.sources));
  const { work, files, appliesNewRules } = hasWork
    ? await planWork(planning, await (binding ?? bind()), found, targets)
    : { work: undefined, files: found.files, appliesNewRules: false };
  if (work) await foresee(planning, work);
  // These are said when the definition is new, and again by each run that takes rows out.
  if (
    work &&
    kind.definition === 'deployed' &&
    (!pinned.isPublished || !published.folders.length || files.some(({ action }) => action === 'drop'))
  )
    warnings.push(...historyWarnings(pipeline, work.model));
  warnings.push(...(await staleRules(planning, files, work)));

  const plan: RunPlan = {
    ...pinned,
    erasures: { ...pinned.erasures, values: withNew(pinned.erasures.values, found.newErasures) },
    guards: guardsOf(kind, planning, appliesNewRules),
    undo: found.undo,
    processDate: startedAt.toISOString().slice(0, 10),
    files: files.filter((file) => file.batch !== undefined).length,
    warnings,
    work,
  };
  return { plan, files, lostStates: found.losses?.states ?? [] };
}

export function startPlanning({ database, lake, signal }: ReadContext, plan: Pinned, warn: Planning['warn']): Planning {
  return { database, lake, signal, plan, warn, ledger: new PlannedLedger(database, plan.pipeline.name) };
}

/** Finds the work of this kind of run, and adds what earlier runs left over: moves, and rejects to remake. */
async function survey(planning: Planning, kind: KindOfRun, request: RunRequest): Promise<Survey> {
  const { database, plan, ledger } = planning;
  const { pipeline, published } = plan;
  const isDeclared = ({ source }: { source: string }) => pipeline.sources.some(({ name }) => name === source);
  for (const { source, paths } of (await unsettledMoves(database, pipeline.name)).filter(isDeclared))
    await ledger.move(source, new Map(paths.map((path) => [path, path])));

  const { files = [], places = {}, ...found } = await kind.find(planning, request);
  const listed = new Set(files.map((file) => file.action !== 'seen' && file.file_id));
  const wanted = published.unwritten?.recleans.filter((id) => !listed.has(id)) ?? [];
  const unwritten = wanted.length ? await deliveriesWithIds(database, pipeline.name, wanted) : [];
  return {
    writesAll: !!published.unwritten,
    ...(kind.definition === 'deployed' && (await planInherited(planning, files))),
    ...found,
    places,
    files: files.concat(
      unwritten.filter((each) => each.live && isDeclared(each)).map((each) => runFileOf('reclean', each)),
      [...ledger.moved].map((each) => runFileOf('move', each)),
    ),
  };
}

/** Finds the tables that were emptied, edited, deleted or rearranged outside Starlift. */
async function inspectTargets(planning: Planning, writesAll = false): Promise<Pick<Work, 'whole' | 'rearranged'>> {
  const { pipeline, published } = planning.plan;
  const rearranged: Work['rearranged'] = {};
  const lost = await transferEach(pipeline.tables, async (table) => {
    const last = published.tables[table.name];
    if (!isInPlace(pipeline, table, last)) return [];
    const { holds, files } = await targetOf(table).inspect(planning, pipeline.name, last);
    if (holds && files && !writesAll) rearranged[table.name] = files;
    if (holds || writesAll) return [];
    planning.warn(
      `${showLocation(planning.lake, pipeline.name, last)} was changed or removed outside Starlift, so it was written afresh.`,
    );
    return [table.name];
  });
  return { whole: writesAll ? pipeline.tables.map(({ name }) => name) : lost.flat(), rearranged };
}

/** Refuses now what would stop the publish, or harm another pipeline. */
async function foresee({ database, plan, warn }: Planning, { model, fingerprints }: Work): Promise<void> {
  await protectBorrowers(database, plan.pipeline, model.tables, plan.published);
  await transferEach(model.tables, async (table) => {
    const target = targetOf(table);
    if (target.keeps === 'rows') await target.foresee(database, plan.pipeline, table, warn);
  });
  const fault = await encodingFault(database);
  if (fault) warn(`${fault} ${ENCODING_REMEDY}`);
  for (const warning of mendedVersions(plan.published, fingerprints)) warn(warning);
}

/** Warns of loaded files that were cleaned under earlier rules, in every run until they are replayed. */
async function staleRules({ database, plan }: Planning, files: RunFile[], work?: Work): Promise<string[]> {
  const { pipeline, published } = plan;
  const rows = await countStaleFiles(database, pipeline.name, {
    rules: Object.fromEntries(pipeline.sources.map((source) => [source.name, rulesHash(source)])),
    readers: Object.fromEntries(pipeline.sources.map((source) => [source.name, readerRecordOf(source)])),
    leaving: files.filter((file) => ['drop', 'reclean'].includes(file.action)).map((file) => file.file_id!),
    // A source that has gone is reported once, by the first run without it.
    withGone: !!work && published.declared.some((name) => !work.next.declared.includes(name)),
  });
  return rows.map(({ source, files }) =>
    pipeline.sources.some(({ name }) => name === source)
      ? `${source}: ${files} file(s) were loaded under earlier rules. "starlift replay ${pipeline.name}" applies today's to them.`
      : `${source}: this source is no longer declared, so the rows of its ${files} file(s) are in no table. Declaring it again brings them back.`,
  );
}
