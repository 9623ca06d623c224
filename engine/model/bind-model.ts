import type { Pipeline, Source, Table } from '../definition/pipeline.js';
import { pathOf, placeOf } from '../definition/place-of.js';
import { suggest } from '../definition/suggest.js';
import { typeOf, type SizedColumn } from '../duckdb/column.js';
import { explainFailure } from '../duckdb/explain-failure.js';
import type { Session } from '../duckdb/session.js';
import { DefinitionError } from '../errors.js';
import { isTextType, splitType } from '../rules/column-type.js';
import { silverColumns } from '../rules/silver-columns.js';
import { tokens } from '../sql/tokens.js';
import { bindQuery } from './bind-query.js';
import { borrowedDimension, standInFor, type Lent } from './borrowed-dimension.js';
import {
  columnsOfSource,
  outwardReferences,
  versionsOfSource,
  type BoundModel,
  type BoundTable,
  type Reads,
} from './bound-table.js';
import { circleError } from './circle-error.js';
import { checkOpenEnd } from './history.js';
import { makeRoomForInferred, orderForInference } from './inference-order.js';
import { followSources } from './keyed/follow-sources.js';
import { bindKeyed } from './keyed/inner-tables.js';
import { layOutTable } from './lay-out-table.js';
import { expose, exposeSource, noRows } from './relations.js';
import { addTable, emptyCatalog, versionsNames } from './syntax/parse-model.js';
import { textSizes, type Sizes } from './syntax/text-sizes.js';
import { parseQuery, type Query } from './syntax/tree.js';

const lower = (name: string) => name.toLowerCase();

const sizesOf = (columns: SizedColumn[]): Sizes =>
  new Map(columns.map(({ name, size }) => [lower(name), size ?? Infinity]));

/**
 * Checks all of a pipeline's SQL and finds its column types, without data. The session must hold the lookups. A
 * borrowed dimension that is missing from `lent` is assumed to fit the references to it.
 */
export async function bindModel(session: Session, pipeline: Pipeline, lent: Lent = {}): Promise<BoundModel> {
  const catalog = await emptyCatalog(session, pipeline);
  const borrowed = Object.entries(lent).map(([name, state]) => borrowedDimension(name, state));
  const model: BoundModel = { tables: [], borrowed, keyed: {}, sources: {}, checks: {}, ruleLookups: {} };
  const sizes = new Map<string, Sizes>();
  const at = <T>(path: string[], work: () => Promise<T>) =>
    explainFailure(DefinitionError, placeOf(pipeline, path), 'Correct the SQL.', work);

  for (const source of pipeline.sources) {
    model.sources[source.name] = await silverColumns(session, source);
    model.ruleLookups[source.name] = lookupsInRules(pipeline, source);
    sizes.set(lower(source.name), sizesOf(declaredSizes(source)));
    if (source.key)
      Object.assign(
        model.keyed,
        await at(['sources', source.name], () =>
          bindKeyed(session, catalog, pipeline, source, model.sources[source.name]!),
        ),
      );
  }
  for (const [name, source] of versionsNames(pipeline)) {
    model.keyed[name] = model.keyed[versionsOfSource(source)]!;
    sizes.set(lower(name), sizes.get(lower(source))!);
  }
  const sourceNames = [...Object.keys(model.sources), ...versionsNames(pipeline).keys()];
  for (const name of sourceNames) await expose(session, name, noRows(columnsOfSource(model, name)));

  const viewTrees = new Map<string, Query>();
  for (const [name, sql] of Object.entries(pipeline.views)) {
    viewTrees.set(name, await at(['views', name], () => parseQuery(session, sql)));
    catalog.addView(name, viewTrees.get(name)!);
  }

  const done = new Set<string>();
  const underway: string[][] = [];
  async function once(path: string[], work: () => Promise<void>): Promise<void> {
    const id = path.join('.');
    if (done.has(id)) return;
    const start = underway.findIndex((each) => each.join('.') === id);
    if (start >= 0) throw circleError(pipeline, underway.slice(start));
    underway.push(path);
    await at(path, work);
    underway.pop();
    done.add(id);
  }

  /** Binds what a query reads, so that the query itself can be bound. */
  async function bindReads(path: string[], tree: Query): Promise<Reads> {
    const names = catalog.reads(tree);
    const among = (known: string[]) => known.filter((name) => names.has(lower(name)));
    const tables = pipeline.tables.filter(({ name }) => names.has(lower(name)) && !catalog.sources.has(lower(name)));
    const read = {
      sources: among(sourceNames),
      lookups: among(pipeline.lookups),
      views: among([...viewTrees.keys()]),
      tables: tables.map(({ name }) => name),
    };
    const reads: Reads = { ...read, inferredOf: [], bare: catalog.comparesWholeRows(tree) };
    for (const name of reads.views) await bindView(name);
    for (const table of tables) await bindTable(table);
    const stray = [...names].find((name) => !Object.values(read).flat().map(lower).includes(name));
    if (stray !== undefined) {
      const known = [
        ...sourceNames,
        ...pipeline.lookups,
        ...viewTrees.keys(),
        ...pipeline.tables.map(({ name }) => name),
      ];
      throw new DefinitionError(
        `${placeOf(pipeline, path)}: there is no source, lookup, view or table "${stray}".\n${suggest(stray, known)}`,
      );
    }
    // Puts the views in dependency order, since a view can be created only after those that it reads.
    const order = [...done];
    reads.views.sort((a, b) => order.indexOf(`views.${a}`) - order.indexOf(`views.${b}`));
    return reads;
  }

  /** Runs `bind`. If the query compares whole rows (`bare`), the sources' helper columns are hidden meanwhile. */
  async function seeing<T>({ sources, views, bare }: Reads, bind: () => Promise<T>): Promise<T> {
    const show = async (bare: boolean) => {
      for (const name of sources) await exposeSource(session, name, noRows(columnsOfSource(model, name)), bare);
      for (const name of views) await expose(session, name, pipeline.views[name]!);
    };
    if (bare) await show(true);
    const bound = await bind();
    if (bare) await show(false);
    return bound;
  }

  const bindView = (name: string): Promise<void> =>
    once(['views', name], async () => {
      await bindReads(['views', name], viewTrees.get(name)!);
      await expose(session, name, pipeline.views[name]!);
    });

  const bindTable = (declared: Table): Promise<void> =>
    once([...pathOf(declared), 'sql'], async () => {
      const tree = await addTable(session, catalog, declared);
      const reads = await bindReads([...pathOf(declared), 'sql'], tree);
      const { table, helpers } = followSources(pipeline, model, declared, reads);
      for (const { dimension } of outwardReferences(table).filter((reference) => !reference.borrowed))
        await bindTable(pipeline.tables.find(({ name }) => name === dimension)!);

      const ordered = table.kind === 'fact' && tree.modifiers.some((modifier) => modifier.type === 'ORDER_MODIFIER');
      const { query, selected, isTraced } = await seeing(reads, () =>
        bindQuery(session, catalog, pipeline, table, tree, ordered),
      );
      const found = textSizes(catalog, tree, sizes);
      const sized = selected.map((column) => {
        const size = column.type === 'VARCHAR' ? found?.get(lower(column.name)) : undefined;
        return size && size < Infinity ? { ...column, size } : column;
      });
      for (const reference of table.references.filter((reference) => reference.borrowed))
        if (!borrowed.some(({ name }) => name === reference.dimension)) borrowed.push(standInFor(reference, selected));
      const bound: BoundTable = {
        ...layOutTable(pipeline, table, [...sized, ...helpers], ordered, [...model.tables, ...borrowed]),
        query,
        reads,
        volatile: catalog.isVolatile(tree),
        isTraced,
      };
      await checkOpenEnd(session, pipeline, bound);
      model.tables.push(bound);
      if (catalog.sources.has(lower(table.name))) return;
      // An inferred member's natural key may be longer than the dimension's own.
      const unsure = table.kind === 'dimension' ? bound.identity : [];
      sizes.set(
        lower(table.name),
        sizesOf(
          bound.columns.map((column) => (unsure.includes(column.name) ? { ...column, size: undefined } : column)),
        ),
      );
      if (typeOf(bound.columns, '_row') === 'BIGINT') catalog.traced.add(lower(table.name));
      await expose(session, table.name, noRows(bound.columns));
    });

  for (const table of pipeline.tables) await bindTable(table);
  for (const name of viewTrees.keys()) await bindView(name);
  for (const [name, sql] of Object.entries(pipeline.checks)) {
    await at(['checks', name], async () => {
      const tree = catalog.addQuery(await parseQuery(session, sql));
      model.checks[name] = { ...(await bindReads(['checks', name], tree)), volatile: catalog.isVolatile(tree) };
      await seeing(model.checks[name], () => session.describe(sql));
    });
  }
  makeRoomForInferred(model.tables);
  // A source's versions are worked out only if something reads them.
  const read = [...model.tables.map(({ reads }) => reads), ...Object.values(model.checks)].flatMap(
    ({ sources }) => sources,
  );
  const needed = [
    ...Object.keys(model.sources),
    ...read,
    ...model.tables.flatMap(({ follows = [] }) => follows.map(versionsOfSource)),
  ];
  const keyed = Object.fromEntries(Object.entries(model.keyed).filter(([name]) => needed.includes(name)));
  return { ...model, keyed, tables: orderForInference(model.tables) };
}

function declaredSizes(source: Source): SizedColumn[] {
  return source.columns.map(({ name, type }) => {
    const { base, size } = splitType(type);
    return { name, type, size: isTextType(base) ? size : undefined };
  });
}

/** The lookups that a source's rules read. Any word with a lookup's name counts: a false match only costs a replay. */
function lookupsInRules(pipeline: Pipeline, source: Source): string[] {
  const sql = source.columns.flatMap((rule) => [rule.clean ?? '', rule.check ?? '']);
  const words = new Set(sql.flatMap(tokens).map((token) => lower(token.replace(/^"|"$/g, ''))));
  return pipeline.lookups.filter((name) => words.has(lower(name)));
}
