import { placeOf } from '../definition/place-of.js';
import { explainFailure } from '../duckdb/explain-failure.js';
import { DataError } from '../errors.js';
import { ident } from '../sql/quote.js';
import { exposeReads } from './expose-reads.js';
import type { ModelRun } from './model-run.js';
import { newParts } from './state/table-state.js';

const SAMPLE_ROWS = 5;
const SAMPLE_WIDTH = 400;

/** Runs the pipeline's checks over the tables as built. Returns a finding with sample rows for each that fails. */
export async function runChecks(run: ModelRun): Promise<{ name: string; finding: string }[]> {
  const failures = [];
  for (const [name, sql] of Object.entries(run.pipeline.checks)) {
    const place = placeOf(run.pipeline, ['checks', name]);
    const finding = await explainFailure(DataError, place, 'Correct the check.', async () => {
      const reads = run.model.checks[name]!;
      await exposeReads(run, { ...reads, inferredOf: reads.tables });
      const sample = await run.session.all<object>(`from (\n${sql}\n) limit ${SAMPLE_ROWS}`);
      if (!sample.length) return undefined;
      const count = await run.session.number(`select count(*) from (\n${sql}\n)`);
      const lines = sample.map((row) => `  ${JSON.stringify(row).slice(0, SAMPLE_WIDTH)}`);
      return [`${place}: the check ${name} returned ${count} row(s), such as:`, ...lines].join('\n');
    });
    if (finding) failures.push({ name, finding });
  }
  return failures;
}

/** Proves that every key has its member. This stands in for foreign keys, which make a load several times slower. */
export async function proveIntegrity(run: ModelRun): Promise<void> {
  const { states, builds } = run;
  for (const table of run.model.tables) {
    const { state } = builds[table.name]!;
    for (const { column, dimension } of table.references) {
      const members = builds[dimension]!.state;
      // Only new parts are checked: when a dimension loses a key, the rows that used it are rewritten to a new part.
      const parts = newParts(run.published[table.name], state);
      if (!parts.length) continue;
      const orphans = await run.session.number(
        `select count(*) from (${await states.visible(state, parts, [column])}) r
         anti join (${await states.visible(members)}) d on r.${ident(column)} = d.${ident(members.key!)}`,
      );
      if (orphans) {
        throw new DataError(
          `${table.name}, column "${column}": ${orphans} row(s) have no member in ${dimension}.\n` +
            "Give the match columns exactly the types of the dimension's natural key.",
        );
      }
    }
  }
}
