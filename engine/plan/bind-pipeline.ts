import type { Lookup, Pipeline } from '../definition/pipeline.js';
import { placeOf } from '../definition/place-of.js';
import { withSession } from '../duckdb/session.js';
import { DefinitionError } from '../errors.js';
import { bindModel } from '../model/bind-model.js';
import type { Lent } from '../model/borrowed-dimension.js';
import type { BoundModel } from '../model/bound-table.js';
import { createLookupTables } from '../model/lookup-table.js';
import { checkRules } from '../rules/check-rules.js';
import { targetOf } from '../targets/targets.js';

/** Checks the rules and binds all SQL, without data or servers. */
export function bindPipeline(pipeline: Pipeline, lookups: Record<string, Lookup>, lent?: Lent): Promise<BoundModel> {
  return withSession(async (session) => {
    await createLookupTables(session, lookups);
    const faults: string[] = [];
    for (const source of pipeline.sources) {
      for (const { column, message } of await checkRules(session, source)) {
        faults.push(`${placeOf(pipeline, ['sources', source.name, 'columns', column])}: ${message}`);
      }
    }
    if (faults.length) throw new DefinitionError(faults.join('\n\n'));
    const model = await bindModel(session, pipeline, lent);
    for (const table of model.tables) targetOf(table).check(pipeline, table);
    return model;
  });
}
