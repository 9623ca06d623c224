import type { Published } from '../../control/published.js';
import type { Decision } from '../../model/plan-table.js';
import { rowCount } from '../../model/state/table-state.js';
import type { RunPlan } from '../../plan/run-plan.js';
import { redact } from '../../rules/erased-values.js';
import type { SourceCounts, RunSummary } from '../../run-summary.js';
import { showLocation } from '../../targets/targets.js';

/** The summary travels in a workflow payload, which must stay small. */
const MAX_WARNINGS = 50;

/** What a run has made of its sources and tables. */
export interface Outcome {
  tables: Published['tables'];
  counts(source: string): SourceCounts;
  decision(table: string): Decision;
  warnings: string[];
}

export function summarize(
  lake: string,
  runId: number,
  plan: RunPlan,
  outcome: Outcome,
  late: Map<string, string>,
): RunSummary {
  const { pipeline } = plan;
  const warnings = [...new Set([...late.values(), ...plan.warnings, ...outcome.warnings])];
  if (warnings.length > MAX_WARNINGS)
    warnings.splice(MAX_WARNINGS, Infinity, `And ${warnings.length - MAX_WARNINGS} more warnings.`);
  return {
    run_id: runId,
    pipeline: pipeline.name,
    status: 'FINISHED',
    sources: Object.fromEntries(pipeline.sources.map(({ name }) => [name, outcome.counts(name)])),
    tables: Object.fromEntries(
      pipeline.tables.map(({ name }) => {
        const table = outcome.tables[name]!;
        const { mode, reason } = outcome.decision(name);
        const location = showLocation(lake, pipeline.name, table);
        return [name, { rows: rowCount(table.state), mode, reason, target: table.target, location }];
      }),
    ),
    warnings: warnings.map((warning) =>
      redact(warning, plan.erasures).slice(0, 2000).replaceAll('\0', '\\0').toWellFormed(),
    ),
    late: [...late.keys()],
    erased: plan.work?.erasing?.totals,
  };
}
