import { isCompared, type Pipeline, type Source } from '../definition/pipeline.js';
import type { Session } from '../duckdb/session.js';
import { fileIdOf } from '../readers/bronze.js';
import { ident, literal, scanParquet } from '../sql/quote.js';
import { bindModel } from './bind-model.js';
import { buildAfresh, type SourceRows } from './build-afresh.js';
import type { DatedDelivery } from './keyed/timeline.js';
import { setFileOrder } from './model-run.js';
import { expose } from './relations.js';
import { proveIntegrity, runChecks } from './run-checks.js';
import { States } from './state/states.js';

/**
 * Builds every table as a first run would, without servers. The session must hold the lookups, and each source's
 * silver under the source's name. It is left with a view for each table. `rejects` has a query for those of
 * each source that has any.
 */
export async function buildInMemory(
  session: Session,
  pipeline: Pipeline,
  rejects = new Map<string, string>(),
): Promise<{ failedChecks: string[] }> {
  // The sources are moved into files, since `bindModel` creates relations under their names.
  const sources = new Map<string, SourceRows>();
  for (const source of pipeline.sources) {
    const { name } = source;
    const file = session.scratchFile('parquet');
    await session.run(`copy ${ident(name)} to ${literal(file)}`);
    const isView = await session.number(`select count(*) from duckdb_views() where view_name = ${literal(name)}`);
    await session.run(`drop ${isView ? 'view' : 'table'} ${ident(name)}`);
    const rows = { silver: `from ${scanParquet([file])}`, rejects: rejects.get(name) };
    sources.set(name, { ...rows, deliveries: source.key && (await deliveriesIn(session, source, rows)) });
  }
  const files = [...sources.values()].map(
    ({ silver }) => `select ${fileIdOf('_row')} as id, min(_file) as path ${silver} group by 1`,
  );
  const order = await session.all<{ id: string }>(`select id from (${files.join(' union ')}) order by path, id`);
  await setFileOrder(session, `[${[...new Set(order.map(({ id }) => id))].join()}]`);

  const states = new States(session, {
    fetch: (paths) => Promise.resolve(paths),
    save: (file) => Promise.resolve(file),
  });
  const model = await bindModel(session, pipeline);
  const run = await buildAfresh({ session, states, pipeline, model, published: {} }, sources);
  await proveIntegrity(run);
  const failedChecks = (await runChecks(run)).map(({ name }) => name);
  for (const [name, { state }] of Object.entries(run.builds))
    await expose(session, name, await run.states.visible(state));
  return { failedChecks };
}

const [FIRST_DAY, DAY] = [Date.UTC(2000, 0, 1) * 1000, 86_400e6];

/** Takes each file of a keyed source for the delivery of one run, a day after the one before. */
async function deliveriesIn(
  session: Session,
  source: Source,
  { silver, rejects }: SourceRows,
): Promise<DatedDelivery[]> {
  const files = await session.all<{ id: number }>(
    `select distinct ${fileIdOf('_row')}::integer as id
     from (select _row from (${silver}) ${rejects ? `union all select _row from (${rejects})` : ''}) order by id`,
  );
  const extent = isCompared(source) ? 'first' : null;
  const same = { path: '', read: 1, replaces: false, undone: false, isNew: false, extent } as const;
  return files.map(({ id }, index) => ({ ...same, id, run: index, at: FIRST_DAY + index * DAY }));
}
