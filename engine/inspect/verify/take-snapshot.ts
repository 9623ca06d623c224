import { readAccounts, readPublishMark, type Account, type PublishMark } from '../../control/accounts.js';
import { withEditedRules } from '../../control/column-rules.js';
import { findDeployment, noLongerDeployed } from '../../control/deployments.js';
import { readFileOrder } from '../../control/ledger.js';
import { readLookups } from '../../control/lookups.js';
import { readPublished } from '../../control/published.js';
import { readPassedValues } from '../../control/rejects.js';
import type { Column } from '../../duckdb/column.js';
import type { Session } from '../../duckdb/session.js';
import { noRows } from '../../model/relations.js';
import { readLent } from '../../plan/lending.js';
import { resolvePipeline } from '../../plan/resolve-pipeline.js';
import type { RunPlan } from '../../plan/run-plan.js';
import type { Queryable } from '../../postgres/database.js';
import { ident } from '../../sql/quote.js';
import { REJECT_COLUMNS } from '../../steps/run/run-rejects.js';
import type { TargetContext } from '../../targets/target.js';
import { ALL_TARGETS } from '../../targets/targets.js';
import { readingFault } from './reading-fault.js';

interface FoundRows {
  query: string;
  /** With the types in which the target keeps them. */
  columns: Column[];
  /** A select list that makes the table's rows into what the target would give back. */
  values: string;
}

/** A pipeline as of one moment. */
export interface Snapshot {
  mark: PublishMark;
  /** What a run would start from, if it had the params of the last publish. */
  plan: RunPlan;
  accounts: Account[];
  /** As `readFileOrder` gives it. */
  fileOrder: string;
  /** By source, a query for its stored rejects. They are left out unless some table has `snapshots`. */
  rejects: Map<string, string>;
  /** By table, what users find in its target, or why that cannot be read. */
  found: Map<string, FoundRows | { fault: string }>;
}

export function takeSnapshot(session: Session, context: TargetContext, name: string): Promise<Snapshot> {
  const take = async (tx: Queryable): Promise<Snapshot> => {
    // It is idle while files are downloaded, and then holds no lock that a run could wait for.
    await tx.query('set local idle_in_transaction_session_timeout = 0');
    const mark = await readPublishMark(tx, name);
    const plan = await readPlan(tx, name);
    const rejects = new Map<string, string>();
    const kept = plan.pipeline.tables.some((table) => table.snapshots);
    for (const { name: source } of plan.pipeline.sources)
      rejects.set(
        source,
        await copyRejects(session, readPassedValues(tx, { pipeline: name, source, runId: 0, kept, gone: false })),
      );
    const [accounts, fileOrder] = [await readAccounts(tx, name), await readFileOrder(tx, name, 0)];

    const found: Snapshot['found'] = new Map();
    // Postgres comes last, so that its tables are not locked while another target asks its store.
    for (const [targetName, target] of ALL_TARGETS.toReversed()) {
      for (const [table, last] of Object.entries(plan.published.tables)) {
        if (last.target !== targetName || !last.fingerprint) continue;
        try {
          const values = last.state.columns
            .map((column) => `${target.asRead(column, last)} as ${ident(column.name)}`)
            .join(', ');
          const columns = await session.describe(`select ${values} from (${noRows(last.state.columns)})`);
          const query = await target.read(session, context, name, { ...last, state: { ...last.state, columns } }, tx);
          found.set(table, query ? { query, columns, values } : { fault: 'it is gone, or lacks a column or a file' });
        } catch (error) {
          found.set(table, { fault: readingFault(error) });
        }
      }
    }
    return { mark, plan, accounts, fileOrder, rejects, found };
  };
  return context.database.transaction(take, { snapshot: true, signal: context.signal, label: 'starlift verify' });
}

async function readPlan(tx: Queryable, name: string): Promise<RunPlan> {
  const deployment = await findDeployment(tx, name);
  if (!deployment) throw noLongerDeployed(name);
  const { definition, defaults, dev } = deployment;
  const published = await readPublished(tx, name);
  const { given } = published;
  // Lenient, since a pipeline that has never run has yet to be given its params.
  const resolved = resolvePipeline(definition, { inherited: [...given, defaults], dev, lenient: true });
  const pipeline = await withEditedRules(tx, resolved);
  const [lookups, lent] = [await readLookups(tx, pipeline), await readLent(tx, pipeline, true)];
  const request = { pipeline: name };
  return { request, pipeline, lookups, lent, published, given, processDate: '', files: 0, warnings: [] };
}

async function copyRejects(session: Session, pages: AsyncIterable<unknown>): Promise<string> {
  const table = session.tempName('rejects');
  await session.run(`create temp table ${table} as select _row, file, line, passed from (${noRows(REJECT_COLUMNS)})`);
  for await (const page of pages) {
    await session.run(
      `insert into ${table} select r[1], r[2], r[3], r[4] from (select unnest(from_json($1::json, '[["varchar"]]')) as r)`,
      [JSON.stringify(page)],
    );
  }
  return `from ${table}`;
}
