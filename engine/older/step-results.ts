// A run may be in progress during an upgrade, with a plan and results that release 0.1 or 0.2 recorded.
import type { StepName } from '../run-summary.js';

/** Only what has changed since is listed. */
interface OlderPlan {
  request: { undo?: number; replay?: boolean | number; repair?: unknown; restore?: boolean; erase?: unknown[] };
  pipeline: { sources: { name: string }[]; tables: { name: string }[] };
  lostParts?: string[];
  work?: {
    model: { tables: { reads: OlderReads }[]; checks: Record<string, OlderReads> };
    lost?: string[];
    erasing?: { withoutBronze: unknown[] };
  };
}

type OlderReads = { placeholdersOf: string[] };

/** A step's result in today's shape. */
export function upgradeResult(step: StepName, result: unknown): unknown {
  if (step === 'startControlRun') return upgradePlan(result as OlderPlan);
  const old = result as { bronze: { rows: number }; counts: object; postgres?: unknown[]; lake?: unknown[] };
  // Release 0.1 kept no skipped lines in bronze, merged no parts, and listed CSV files with Delta tables.
  if (step === 'ingestBronze') return { read: old.bronze.rows, ...old };
  if (step === 'cleanSilver') return { ...old, counts: { skipped: 0, ...old.counts } };
  if (step === 'loadFact') return { changes: { postgres: old.postgres, lake: old.lake }, compactions: [], ...old };
  return result;
}

function upgradePlan({ request: { undo, replay, repair, restore, erase }, lostParts = [], work, ...plan }: OlderPlan) {
  const checks = !(repair || restore || erase);
  const limits = checks && !undo;
  const named = undo ?? replay;
  const upgradeReads = (reads: OlderReads) => ({ ...reads, inferredOf: reads.placeholdersOf });
  const model = work && {
    borrowed: [],
    keyed: {},
    ...work.model,
    tables: work.model.tables.map((table) => ({ tracked: [], ...table, reads: upgradeReads(table.reads) })),
    checks: Object.fromEntries(Object.entries(work.model.checks).map(([name, reads]) => [name, upgradeReads(reads)])),
  };
  return {
    lent: {},
    erasures: { salt: '', values: [] },
    ...plan,
    guards: { limits, checks, lake: !repair },
    undo: typeof named === 'number' ? { run: named, isUndone: !!undo } : undefined,
    work: work && {
      unfound: [],
      reads: {},
      ...work,
      model,
      lostParts,
      whole: replay ? plan.pipeline.tables.map(({ name }) => name) : (work.lost ?? []),
      rearranged: {},
      newErasures: erase ?? [],
      erasing: work.erasing && { ...work.erasing, inPlace: work.erasing.withoutBronze },
    },
  };
}
