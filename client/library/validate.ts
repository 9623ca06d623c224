import type { Definition, Params } from '../../engine/definition/pipeline.js';
import type { Column } from '../../engine/duckdb/column.js';
import type { TargetName } from '../../engine/targets/targets.js';

export interface Validation {
  pipeline: string;
  sources: string[];
  tables: Record<string, { kind: 'dimension' | 'fact'; target: TargetName; columns: Column[] }>;
  checks: string[];
  /** Where a dimension's history can lose versions. Absent if there is no such place. */
  warnings?: string[];
}

/** Binds all of a definition's SQL against its declared columns. Reads no data and starts no server. */
export async function validateDefinition(definition: Definition, params?: Params): Promise<Validation> {
  const [{ resolvePipeline }, { bindPipeline }, { historyWarnings }] = await Promise.all([
    import('../../engine/plan/resolve-pipeline.js'),
    import('../../engine/plan/bind-pipeline.js'),
    import('../../engine/model/history-warnings.js'),
  ]);
  const pipeline = resolvePipeline(definition, { params, cwd: process.cwd(), lenient: true });
  const model = await bindPipeline(pipeline, definition.lookups);
  const warnings = historyWarnings(pipeline, model);
  return {
    pipeline: pipeline.name,
    sources: pipeline.sources.map((source) => source.name),
    tables: Object.fromEntries(
      model.tables.map(({ name, kind, target, columns }) => [name, { kind, target: target as TargetName, columns }]),
    ),
    checks: Object.keys(pipeline.checks),
    ...(warnings.length > 0 && { warnings }),
  };
}
