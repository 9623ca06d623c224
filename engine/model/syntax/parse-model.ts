import type { Pipeline, Table } from '../../definition/pipeline.js';
import type { Session } from '../../duckdb/session.js';
import type { BoundTable } from '../bound-table.js';
import { Catalog } from './catalog.js';
import { readFunctions } from './functions.js';
import { withoutDistinct } from './provenance.js';
import { parseQuery, type Query } from './tree.js';

export async function emptyCatalog(session: Session, pipeline: Pipeline): Promise<Catalog> {
  const names = [...pipeline.sources.map(({ name }) => name), ...versionsNames(pipeline).keys()];
  return new Catalog(await readFunctions(session), new Set(names.map((name) => name.toLowerCase())));
}

/** By each name `<source>_versions` that no source, lookup or view has taken, its keyed source. */
export function versionsNames({ sources, lookups, views }: Pipeline): Map<string, string> {
  const taken = new Set(
    [...sources.map(({ name }) => name), ...lookups, ...Object.keys(views)].map((name) => name.toLowerCase()),
  );
  const all = sources.flatMap(({ name, key }) => (key ? [[`${name}_versions`, name] as const] : []));
  return new Map(all.filter(([name]) => !taken.has(name.toLowerCase())));
}

/** Adds a table's SQL to the catalog, and returns the tree that its rows are computed from. */
export async function addTable(session: Session, catalog: Catalog, table: Table): Promise<Query> {
  const written = catalog.addQuery(await parseQuery(session, table.sql));
  return table.identity.length ? withoutDistinct(written) : written;
}

/** The tree of a table that is already bound, and a catalog of the views that it reads. */
export async function parseTable(session: Session, pipeline: Pipeline, table: BoundTable) {
  const catalog = await emptyCatalog(session, pipeline);
  for (const name of table.reads.views) catalog.addView(name, await parseQuery(session, pipeline.views[name]!));
  return { catalog, tree: await addTable(session, catalog, table) };
}
