import { readEditedRules, withEditedRules } from '../../control/column-rules.js';
import type { Deployment } from '../../control/deployments.js';
import { readFigures, type Figures } from '../../control/figures.js';
import { lastArrivals } from '../../control/ledger.js';
import { readPublished } from '../../control/published.js';
import type { Pipeline, Table } from '../../definition/pipeline.js';
import type { Column } from '../../duckdb/column.js';
import { bindPipeline } from '../../plan/bind-pipeline.js';
import { resolvePipeline } from '../../plan/resolve-pipeline.js';
import type { Queryable } from '../../postgres/database.js';
import type { TableOutcome } from '../../run-summary.js';
import { flowOf, type FlowNode } from './flow.js';

export interface ReportTable extends Table {
  columns: Column[];
  /** Unset until a run has published the table. */
  outcome?: TableOutcome;
}

export interface LastFile {
  file: string;
  run_id: number;
  /** When that run started: ISO 8601, in UTC. */
  loaded_at: string;
}

export interface Report extends Omit<Figures, 'outcomes'> {
  pipeline: Pipeline;
  madeAt: string;
  tables: ReportTable[];
  /** By source, leaving out undone runs. Null for a source without a file. */
  lastFiles: Record<string, LastFile | null>;
  flow: FlowNode[];
}

export async function readReport(db: Queryable, { name, definition, defaults, dev }: Deployment): Promise<Report> {
  const inherited = [...(await readPublished(db, name)).given, defaults];
  const pipeline = withEditedRules(
    resolvePipeline(definition, { inherited, dev, lenient: true }),
    await readEditedRules(db, name),
  );
  const [model, { outcomes, ...figures }, lastFiles] = await Promise.all([
    bindPipeline(pipeline, definition.lookups),
    readFigures(db, name),
    readLastFiles(db, pipeline),
  ]);
  const tables = model.tables.map((table) => ({ ...table, outcome: outcomes[table.name] }));
  return { pipeline, madeAt: new Date().toISOString(), tables, lastFiles, flow: flowOf(pipeline, model), ...figures };
}

async function readLastFiles(db: Queryable, pipeline: Pipeline): Promise<Report['lastFiles']> {
  const names = pipeline.sources.map(({ name }) => name);
  const arrivals = await lastArrivals(db, pipeline.name, names, { withUndone: false });
  return Object.fromEntries(
    arrivals.map(({ source, path, run_id, at }) => [
      source,
      path === null || run_id === null ? null : { file: path, run_id, loaded_at: at.toISOString() },
    ]),
  );
}
