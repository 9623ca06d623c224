import { hasExpired } from '../control/expiry.js';
import { countStaleFiles, deliveriesWithIds } from '../control/ledger.js';
import { movedSources } from '../control/moved-files.js';
import type { RunFile } from '../control/run-files.js';
import type { Source } from '../definition/pipeline.js';
import { VERSIONING } from '../model/plan-table.js';
import type { Queryable } from '../postgres/database.js';
import { ENCODING_REMEDY, encodingFault } from '../postgres/encoding.js';
import { readerRecordOf } from '../readers/reader-record.js';
import { transferEach } from '../storage/transfer-each.js';
import type { TargetContext } from '../targets/target.js';
import { locationOf, targetOf, showLocation } from '../targets/targets.js';
import { bindPipeline } from './bind-pipeline.js';
import { protectBorrowers } from './lending.js';
import { planErasure } from './plan-erasure.js';
import { planHash, rulesHash } from './plan-hashes.js';
import { planMove } from './plan-move.js';
import { planNewFiles } from './plan-new-files.js';
import { planUndo, runFileOf } from './plan-undo.js';
import { planWork } from './plan-work.js';
import { kindOf, type Findings, type RunPlan } from './run-plan.js';
import { listSource } from './source-listing.js';

/** Completes a pinned plan with the work that the run has to do, if any. Returns it with the files concerned. */
export async function planRun(context: TargetContext, pinned: RunPlan): Promise<{ plan: RunPlan; files: RunFile[] }> {
  const { request, pipeline, lookups, lent, published } = pinned;
  const warnings: string[] = [];
  const warn = (warning: string) => void warnings.push(warning);
  const finding = survey(context, pinned, warn);
  const bind = () => bindPipeline(pipeline, lookups, lent);
  // Where there is work whatever the files are, DuckDB binds the SQL while they are listed.
  const binding =
    request.replay || request.repair || request.erase || published.unwritten || published.hash !== planHash(pinned)
      ? bind()
      : undefined;
  await Promise.allSettled([finding, binding]);

  const found = await finding;
  const hasWork =
    binding ||
    found.files.some(({ action }) => action !== 'seen') ||
    found.moved.length ||
    found.lost.length ||
    (await hasExpired(context.database, pipeline.name, pipeline.sources));
  const { work, files } = hasWork
    ? await planWork(context, pinned, await (binding ?? bind()), found, warn)
    : { work: undefined, files: found.files };
  if (work) {
    await protectBorrowers(context.database, pipeline, work.model.tables, published);
    await transferEach(work.model.tables, async (table) => targetOf(table).foresee?.(context, pipeline, table, warn));
    const fault = await encodingFault(context.database);
    if (fault) warn(`${fault} ${ENCODING_REMEDY}`);
  }
  const plan = { ...pinned, work, files: files.filter((file) => file.batch !== undefined).length, warnings };
  warnings.push(...mendedVersions(plan), ...(await staleRules(context.database, plan, files)));
  return { plan, files };
}

async function survey(context: TargetContext, plan: RunPlan, warn: (warning: string) => void): Promise<Findings> {
  const { database } = context;
  const { request, pipeline } = plan;
  const folderIds: Findings['folderIds'] = {};
  const planSource = async (source: Source) => {
    const { files, folderId } = await planNewFiles(await listSource(context, plan, source, warn));
    folderIds[source.name] = folderId;
    return files;
  };

  let files: RunFile[] = [];
  if (request.undo) files = await planUndo(database, pipeline, request.undo, true);
  else if (typeof request.replay === 'number') files = await planUndo(database, pipeline, request.replay, false);
  else if (request.move) await planMove(database, plan, request.move);
  else if (kindOf(request) === 'load') files = (await transferEach(pipeline.sources, planSource)).flat();
  if (plan.published.unwritten) {
    const listed = new Set(files.map((file) => file.action !== 'seen' && file.file_id));
    const wanted = plan.published.unwritten.recleans.filter((id) => !listed.has(id));
    const live = (await deliveriesWithIds(database, pipeline.name, wanted)).filter(
      ({ live, source }) => live && pipeline.sources.some(({ name }) => name === source),
    );
    files = files.concat(live.map((delivery) => runFileOf('reclean', delivery)));
  }

  const moved = (await movedSources(database, pipeline.name)).filter((source) =>
    pipeline.sources.some(({ name }) => name === source),
  );
  const lost = request.replay ? [] : await lostTables(context, plan, warn);
  const erasing = request.erase && (await planErasure(context, plan, warn));
  return { files, folderIds, moved, lost, erasing };
}

/** The tables that were emptied, edited or deleted outside Starlift. */
async function lostTables(
  context: TargetContext,
  { pipeline, published, request }: RunPlan,
  warn: (warning: string) => void,
): Promise<string[]> {
  if (published.unwritten ?? request.repair) return pipeline.tables.map(({ name }) => name);
  const lost = await transferEach(pipeline.tables, async (table) => {
    const last = published.tables[table.name];
    const isInPlace =
      last?.fingerprint && last.target === table.target && last.location === locationOf(pipeline, table);
    if (!isInPlace || (await targetOf(table).holds(context, pipeline.name, last))) return [];
    warn(
      `${showLocation(context.lake, pipeline.name, last)} was changed or removed outside Starlift, so it was written afresh.`,
    );
    return [table.name];
  });
  return lost.flat();
}

function mendedVersions({ published, work }: RunPlan): string[] {
  return Object.entries(published.version ? {} : (work?.fingerprints ?? {}))
    .filter(([name, fingerprint]) => published.tables[name]?.fingerprint && fingerprint[VERSIONING])
    .map(
      ([name]) =>
        `${name}: an earlier release of Starlift could give its versions wrong keys or miss a version. ` +
        'This run has put the table right, and the tables that point to it.',
    );
}

/** The user is told for as long as older files have not been through today's rules. */
async function staleRules(db: Queryable, { pipeline, published, work }: RunPlan, files: RunFile[]): Promise<string[]> {
  const rows = await countStaleFiles(db, pipeline.name, {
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
