import type { Pipeline } from '../definition/pipeline.js';
import { pathOf, placeOf } from '../definition/place-of.js';
import { AS_OF, sourceBehind, timeOf, type BoundModel } from './bound-table.js';

/** A sentence for each way in which a dimension's history can lose versions. */
export function historyWarnings(pipeline: Pipeline, model: BoundModel): string[] {
  return model.tables.flatMap((table) => {
    if (!table.history.length) return [];
    const upstream = new Set([table]);
    for (const { reads } of upstream)
      for (const other of model.tables)
        if (reads.tables.includes(other.name) && !other.history.length) upstream.add(other);
    const findings = new Set<string>();
    for (const reader of upstream) {
      for (const name of reader.reads.sources) {
        const source = pipeline.sources.find((each) => each.name === sourceBehind(model, name))!;
        const setting =
          source.on_change === 'replace'
            ? 'on_change: replace'
            : source.on_missing === 'remove' && 'on_missing: remove';
        if (setting) {
          const remedy = source.key ? '' : ' If the file is the whole table each time, give the source a key instead.';
          findings.add(
            `${source.name} has ${setting}, so a file's earlier rows go, and the versions that came from them.${remedy}`,
          );
        }
        if (source.key && name === source.name && !reader.follows) {
          const how = reader === table ? 'with snapshots' : `through the table ${reader.name}`;
          findings.add(
            `it reads ${name} ${how}, and so sees only its current rows. Read it directly or through a view, without snapshots.`,
          );
        }
      }
    }
    if (table.follows && table.follows.length > 1 && timeOf(table).name !== AS_OF)
      findings.add(
        `a change that leaves ${timeOf(table).name} as it is overwrites the version. Without order_by, every change is dated.`,
      );
    const place = placeOf(pipeline, [...pathOf(table), 'history']);
    return [...findings].map((finding) => `${place}: the history of ${table.name} can lose versions: ${finding}`);
  });
}
