import { hasDeletes, type Pipeline, type Table } from '../../definition/pipeline.js';
import { pathOf, placeOf } from '../../definition/place-of.js';
import { DefinitionError } from '../../errors.js';
import { AS_OF, isKeyed, sourceBehind, timeOf, versionsOfSource, type BoundModel, type Reads } from '../bound-table.js';

/**
 * Gives a dimension with history over keyed sources the settings of a feed of changes, which `rowsOverTime` supplies.
 * `helpers` are the columns that the feed has besides those of the SQL.
 */
export function followSources(pipeline: Pipeline, model: BoundModel, table: Table, { sources }: Reads) {
  const fail = (setting: string, finding: string) => {
    throw new DefinitionError(`${placeOf(pipeline, [...pathOf(table), setting])}: ${finding}`);
  };
  const follows = sources.filter((name) => isKeyed(model, name) && sourceBehind(model, name) === name);
  if (!table.history.length || table.snapshots || !follows.length) {
    if (table.history.length && !table.orderBy.length)
      fail(
        'history',
        'history needs the time of each change.\nAdd "order_by" with the column that holds it, or give the source a key.',
      );
    if (table.maxDeleted !== undefined && !hasDeletes(table))
      fail('max_deleted', 'nothing deletes from this table.\nAdd "snapshots" or "deleted", or remove max_deleted.');
    return { table, helpers: [] };
  }

  const types = follows.map((name) => timeOf(model.keyed[versionsOfSource(name)]!).type);
  const isMixed = new Set(types).size > 1;
  if (isMixed && !types.every((type) => /^(DATE|TIMESTAMP)/.test(type))) {
    const listed = follows.map((name, index) => `${name} has ${types[index]}`).join(', ');
    fail(
      'history',
      `the times of its sources cannot be compared: ${listed}.\nGive each a date or a timestamp as its time.`,
    );
  }
  return {
    // The sources have limits of their own.
    table: {
      ...table,
      orderBy: [...table.orderBy, AS_OF],
      follows,
      maxDeleted: table.maxDeleted ?? '100%',
    },
    helpers: [{ name: AS_OF, type: isMixed ? 'TIMESTAMP' : types[0]! }],
  };
}
