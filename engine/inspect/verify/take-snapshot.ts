import { readAccounts, readPublishMark, type Account, type PublishMark } from '../../control/accounts.js';
import { readDatedDeliveries } from '../../control/dated-deliveries.js';
import { readSyncedTable } from '../../control/lake-manifest.js';
import { readFileOrder } from '../../control/ledger.js';
import { readPassedValues } from '../../control/rejects.js';
import type { Column } from '../../duckdb/column.js';
import type { Session } from '../../duckdb/session.js';
import { DefinitionError } from '../../errors.js';
import type { LakeContext } from '../../lake/lake-context.js';
import type { DatedDelivery } from '../../model/keyed/timeline.js';
import { noRows } from '../../model/relations.js';
import { inheritedErasures } from '../../plan/lasting-erasures.js';
import { readPinned } from '../../plan/pin-definition.js';
import { startPlanning } from '../../plan/plan-run.js';
import type { Pinned } from '../../plan/planning.js';
import type { Queryable } from '../../postgres/database.js';
import type { ErasedValue } from '../../rules/erased-values.js';
import { ident } from '../../sql/quote.js';
import { gatherRejects } from '../../steps/run/run-rejects.js';
import { runOfFile } from '../../storage/lake-layout.js';
import { targetOf } from '../../targets/targets.js';
import { readingFault } from './reading-fault.js';

interface FoundRows {
  query: string;
  /** With the types in which the target keeps them. */
  columns: Column[];
  /** A select list that converts the computed rows as storing them in the target would. */
  values: string;
}

/** A pipeline as of one moment. */
export interface Snapshot {
  mark: PublishMark;
  /** The definition of the last publish with its params, or else the deployed one. */
  plan: Pinned;
  /** The erasures that a renamed source should have inherited from its former name, and has not. */
  inherited: ErasedValue[];
  accounts: Account[];
  /** The files that Starlift has written for the Delta tables. */
  gold: string[];
  /** As `readFileOrder` gives it. */
  fileOrder: string;
  /** By source, a query for its stored rejects. They are left out unless they can keep a snapshot from deleting a key. */
  rejects: Map<string, string | undefined>;
  /** The deliveries of each keyed source. */
  deliveries: Map<string, DatedDelivery[]>;
  /** By table, what users find in its target, or why that cannot be read. */
  found: Map<string, FoundRows | { fault: string }>;
}

const AS_PUBLISHED = { definition: 'published or deployed', inheritsParams: true } as const;

export function takeSnapshot(session: Session, context: LakeContext, name: string): Promise<Snapshot> {
  const take = async (tx: Queryable): Promise<Snapshot> => {
    // The transaction is idle while files are downloaded, but holds no lock then that could block a run.
    await tx.query('set local idle_in_transaction_session_timeout = 0');
    const mark = await readPublishMark(tx, name);
    const plan = await readPinned(tx, { pipeline: name }, AS_PUBLISHED, true);
    // A DefinitionError means that this is not the published definition, which `changedSince` reports later.
    const inherited = await inheritedErasures(
      startPlanning({ ...context, database: tx }, plan, () => {}),
      [],
    ).catch((error: unknown) => {
      if (error instanceof DefinitionError) return [];
      throw error;
    });
    const rejects = new Map<string, string | undefined>();
    const deliveries: Snapshot['deliveries'] = new Map();
    for (const { name: source, key, delivers } of plan.pipeline.sources) {
      if (key) deliveries.set(source, await readDatedDeliveries(tx, name, source));
      const kept = delivers === 'snapshots' || plan.pipeline.tables.some((table) => table.snapshots);
      const pages = readPassedValues(tx, { pipeline: name, source, runId: 0, kept, gone: false });
      const [rows, table] = [await gatherRejects(session, pages), session.tempName('rejects')];
      // A table of their own, since building each table drops the session's temporaries.
      if (rows) await session.run(`create temp table ${table} as ${rows}`);
      rejects.set(source, rows && `from ${table}`);
    }
    const [accounts, fileOrder] = [await readAccounts(tx, name), await readFileOrder(tx, name, 0)];

    const found: Snapshot['found'] = new Map();
    const tables = Object.entries(plan.published.tables).filter(([, last]) => last.fingerprint);
    // Tables in Postgres come last, so that they are not locked while a store is asked.
    for (const keeps of ['files', 'rows']) {
      for (const [table, last] of tables.filter(([, each]) => targetOf(each).keeps === keeps)) {
        const target = targetOf(last);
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
    const gold: string[] = [];
    for (const [, { location }] of tables)
      for (const { path } of (await readSyncedTable(tx, name, location))?.files ?? [])
        if (runOfFile(path) !== undefined) gold.push(`${location}/${path}`);
    return { mark, plan, inherited, accounts, gold, fileOrder, rejects, deliveries, found };
  };
  return context.database.transaction(take, { snapshot: true, signal: context.signal, label: 'starlift verify' });
}
