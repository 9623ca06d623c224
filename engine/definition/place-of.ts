import type { Pipeline, Table } from './pipeline.js';

export const pathOf = ({ kind, name, source }: Pick<Table, 'kind' | 'name' | 'source'>): string[] =>
  source ? ['sources', source] : [`${kind}s`, name];

/** What a message calls a table. */
export const titleOf = (table: Pick<Table, 'name' | 'source'>): string => table.source ?? table.name;

/** The file and line of a setting. If the file does not have it, those of the nearest enclosing setting. */
export function placeOf(pipeline: Pipeline, path: readonly string[]): string {
  return pipeline.places[path.join('.')] ?? (path.length ? placeOf(pipeline, path.slice(0, -1)) : pipeline.name);
}
