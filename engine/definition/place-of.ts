import type { Pipeline, Table } from './pipeline.js';

export const pathOf = (table: Pick<Table, 'kind' | 'name'>): string[] => [`${table.kind}s`, table.name];

/** The file and line of a setting. If the file does not have it, those of the nearest enclosing setting. */
export function placeOf(pipeline: Pipeline, path: readonly string[]): string {
  return pipeline.places[path.join('.')] ?? (path.length ? placeOf(pipeline, path.slice(0, -1)) : pipeline.name);
}
