import type { Pipeline, Table } from '../../definition/pipeline.js';
import { sourceBehind, type BoundModel } from '../../model/bound-table.js';

/** A source, lookup or table, and its neighbours on the way from files to facts. Neighbours are given by their `id`. */
export interface FlowNode {
  /** `source-<name>`, `lookup-<name>` or `table-<name>`, since a table may have the name of a source. */
  id: string;
  name: string;
  /** A `borrowed` dimension is loaded by another pipeline. */
  kind: 'source' | 'lookup' | Table['kind'] | 'borrowed';
  /** What a table's SQL reads, directly or through `views`. For a source, the lookups in its column rules. */
  reads: string[];
  views: string[];
  /** The dimensions whose keys it holds. A dimension can be among its own. */
  refers_to: string[];
  /** The others that read it or hold its keys. */
  feeds: string[];
}

export const sourceId = (name: string): string => `source-${name}`;
export const tableId = (name: string): string => `table-${name}`;
const lookupId = (name: string) => `lookup-${name}`;

/** The dimensions that these tables refer to but that are not among them. Each is named `<pipeline>.<dimension>`. */
export function borrowedDimensions(tables: Pick<Table, 'name' | 'references'>[]): string[] {
  const referred = new Set(tables.flatMap(({ references }) => references.map(({ dimension }) => dimension)));
  return [...referred].filter((dimension) => !tables.some(({ name }) => name === dimension));
}

/** The ids of the other nodes that feed this one. */
export function inputsOf({ id, reads, refers_to }: FlowNode): string[] {
  return [...new Set([...reads, ...refers_to])].filter((input) => input !== id);
}

export function flowOf({ sources, lookups }: Pipeline, model: BoundModel): FlowNode[] {
  const { tables, ruleLookups } = model;
  const node = (id: string, name: string, kind: FlowNode['kind'], links?: Partial<FlowNode>): FlowNode => ({
    id,
    name,
    kind,
    reads: [],
    views: [],
    refers_to: [],
    feeds: [],
    ...links,
  });
  const nodes = [
    ...sources.map(({ name }) => node(sourceId(name), name, 'source', { reads: ruleLookups[name]!.map(lookupId) })),
    ...lookups.map((name) => node(lookupId(name), name, 'lookup')),
    ...borrowedDimensions(tables).map((name) => node(tableId(name), name, 'borrowed')),
    ...tables.map(({ name, kind, reads, references }) =>
      node(tableId(name), name, kind, {
        reads: [
          ...new Set(reads.sources.map((name) => sourceId(sourceBehind(model, name)))),
          ...reads.lookups.map(lookupId),
          ...reads.tables.map(tableId),
        ],
        views: reads.views,
        refers_to: [...new Set(references.map(({ dimension }) => tableId(dimension)))],
      }),
    ),
  ];
  return nodes.map((it) => ({
    ...it,
    feeds: nodes.filter((fed) => inputsOf(fed).includes(it.id)).map(({ id }) => id),
  }));
}
