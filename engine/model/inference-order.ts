import { outwardReferences, type BoundTable } from './bound-table.js';

const infersInto = (table: BoundTable, dimension: string) =>
  table.references.some((reference) => reference.dimension === dimension && reference.missing === 'infer');

/** The tables that add inferred members to a dimension. */
export const inferrersOf = (tables: BoundTable[], dimension: string): BoundTable[] =>
  tables.filter((table) => infersInto(table, dimension));

/** The tables that must be built before this one. */
export function needsOf(tables: BoundTable[], table: BoundTable): string[] {
  const inferrers = table.reads.inferredOf.flatMap((dimension) => inferrersOf(tables, dimension));
  return [
    ...table.reads.tables,
    ...outwardReferences(table).flatMap(({ dimension, borrowed }) => (borrowed ? [] : dimension)),
    ...inferrers.map(({ name }) => name),
  ];
}

/**
 * Sorts the tables into build order. A table that reads a dimension comes after all that infer members into it, and so
 * sees those members (`inferredOf`), unless that order would make a cycle.
 */
export function orderForInference(tables: BoundTable[]): BoundTable[] {
  const withNeeds = (roots: BoundTable[]) => {
    const order = new Set<BoundTable>();
    const visit = (table: BoundTable) => {
      if (order.has(table)) return;
      for (const name of needsOf(tables, table)) visit(tables.find((other) => other.name === name)!);
      order.add(table);
    };
    roots.forEach(visit);
    return order;
  };
  for (const table of tables) {
    for (const name of table.reads.tables) {
      if (!withNeeds(inferrersOf(tables, name)).has(table)) table.reads.inferredOf.push(name);
    }
  }
  return [...withNeeds(tables)];
}

/** Widens the dimensions' natural key columns, since an inferred member takes its value from the referring table. */
export function makeRoomForInferred(tables: BoundTable[]): void {
  for (const table of tables) {
    for (const { dimension: name, match } of table.references.filter(({ missing }) => missing === 'infer')) {
      const dimension = tables.find((other) => other.name === name)!;
      dimension.columns = dimension.columns.map((column) => {
        const matched = match[dimension.identity.indexOf(column.name)];
        if (!column.size || !matched) return column;
        const size = table.queryColumns.find(({ name }) => name === matched)?.size;
        return { ...column, size: size && Math.max(size, column.size) };
      });
    }
  }
}
