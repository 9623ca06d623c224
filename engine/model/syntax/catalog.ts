import { SOURCE_HELPERS } from '../../definition/pipeline.js';
import type { Functions } from './functions.js';
import { asSubquery } from './make-nodes.js';
import { childrenOf, copyTree, isOwn, someNode, type Cte, type From, type Node, type Query } from './tree.js';

const PURE_TABLE_FUNCTIONS = ['unnest', 'range', 'generate_series', 'json_each', 'json_tree', 'repeat'];

/** What the names in a pipeline's queries stand for. Names are in lower case, as DuckDB ignores case. */
export class Catalog {
  /** The query behind each view and each CTE, by name. */
  private readonly bodies = new Map<string, Cte>();

  /** The relations whose rows can be traced to a record: the sources, and the tables that store `_row`. */
  readonly traced: Set<string>;

  constructor(
    readonly functions: Functions,
    readonly sources: ReadonlySet<string>,
  ) {
    this.traced = new Set(sources);
  }

  addView(name: string, query: Query): void {
    this.bodies.set(name.toLowerCase(), { query: { node: this.addQuery(query) } });
  }

  /** Gives each CTE of the query a name that is unique in the pipeline, so that a name means one thing anywhere. */
  addQuery(query: Query): Query {
    this.rename(query, new Map());
    return query;
  }

  private rename(node: Node, outer: ReadonlyMap<string, string>): void {
    let scope = outer;
    for (const cte of node.cte_map?.map ?? []) {
      const recursive = cte.value.query.node.type === 'RECURSIVE_CTE_NODE';
      const name = `__cte_${this.bodies.size}`;
      const inner = new Map(scope).set(cte.key.toLowerCase(), name);
      this.bodies.set(name, cte.value);
      this.rename(cte.value.query.node, recursive ? inner : scope);
      if (recursive) Object.assign(cte.value.query.node, { cte_name: name });
      cte.key = name;
      scope = inner;
    }
    const renamed = node.type === 'BASE_TABLE' && !node.schema_name && scope.get(tableNameOf(node));
    if (renamed) Object.assign(node, { alias: aliasOf(node), table_name: renamed });
    for (const child of childrenOf(node)) if (child !== node.cte_map) this.rename(child, scope);
  }

  /** The query behind a subquery, CTE or view. */
  bodyOf(from: From): Cte | undefined {
    if (from.subquery) return { query: from.subquery };
    return from.type === 'BASE_TABLE' ? this.bodies.get(tableNameOf(from)) : undefined;
  }

  /** A copy of a query with each CTE and view written out as a subquery. It must have no recursive CTE. */
  inline(query: Query): Query {
    return copyTree(query, (node) => {
      if (Object.hasOwn(node, 'map')) return { map: [] };
      const body = node.type === 'BASE_TABLE' && this.bodies.get(tableNameOf(node));
      if (!body) return undefined;
      const own = node.column_name_alias ?? [];
      const column_name_alias = [...own, ...(body.aliases ?? []).slice(own.length)];
      return { ...asSubquery(this.inline(body.query.node), aliasOf(node)), column_name_alias };
    });
  }

  /** Whether `test` holds for a node below `root`, or in a CTE or view that it reads. */
  reaches(root: unknown, test: (node: Node) => boolean, seen = new Set<Cte>()): boolean {
    return someNode(root, (node) => {
      if (test(node)) return true;
      const body = node.type === 'BASE_TABLE' && this.bodies.get(tableNameOf(node));
      return !!body && !seen.has(body) && this.reaches(body, test, seen.add(body));
    });
  }

  /** The sources, lookups, views and tables that a query reads, through its views too. */
  reads(query: Query): Set<string> {
    const names = new Set<string>();
    this.reaches(query, (node) => {
      if (node.type === 'BASE_TABLE' && !tableNameOf(node).startsWith('__cte_')) names.add(tableNameOf(node));
      return false;
    });
    return names;
  }

  /**
   * Whether the result can change while the inputs do not: the query uses the clock or randomness, or reads files
   * itself.
   */
  isVolatile(query: Query): boolean {
    const { volatile } = this.functions;
    return this.reaches(
      query,
      (node) =>
        !!node.sample ||
        volatile.has(node.function_name ?? '') ||
        (node.function_name === 'age' && node.children?.length === 1) ||
        (node.column_names?.length === 1 &&
          /^(current_(date|time|timestamp)|localtime(stamp)?)$/i.test(node.column_names[0]!)) ||
        (node.type === 'TABLE_FUNCTION' && !PURE_TABLE_FUNCTIONS.includes(node.function?.function_name ?? '')),
    );
  }

  /**
   * Whether the query compares whole rows of a source, as `select distinct *`, `union` and a natural join do, without
   * naming any of the source's helper columns.
   */
  comparesWholeRows(query: Query): boolean {
    const passesOn = (node?: Query): boolean =>
      !!node &&
      (node.select_list
        ? node.select_list.some((item) => item.class === 'STAR') && offers(node.from_table)
        : passesOn(node.left));
    const offers = (from?: From): boolean =>
      !!from &&
      (this.sources.has(tableNameOf(from)) ||
        offers(from.left) ||
        offers(from.right) ||
        passesOn(this.bodyOf(from)?.query.node));
    const compares = (node: Node) => {
      const { type, modifiers, setop_all, setop_type } = node as Query;
      if (node.ref_type === 'NATURAL') return offers(node.left) && offers(node.right);
      const dedupes =
        type === 'SET_OPERATION_NODE'
          ? !(setop_all && setop_type?.startsWith('UNION'))
          : modifiers?.some(isPlainDistinct);
      return !!dedupes && passesOn(node as Query);
    };
    const isHelper = (name: unknown) => typeof name === 'string' && SOURCE_HELPERS.includes(name.toLowerCase());
    return this.reaches(query, compares) && !this.reaches(query, (node) => Object.values(node).some(isHelper));
  }

  /** Whether nothing below `root` aggregates or picks rows, either of which may come out differently a second time. */
  isPlain(root: unknown): boolean {
    const picks = (query: Query) => query.modifiers.length > 0 || (!!query.select_list && this.groups(query));
    return !this.reaches(
      root,
      (node) => node.class === 'WINDOW' || node.type === 'PIVOT' || (!!node.cte_map && picks(node as Query)),
    );
  }

  /** Whether a select turns many rows into one. */
  groups(query: Query): boolean {
    return (
      !!query.group_expressions?.length ||
      !!query.group_sets?.length ||
      !!query.having ||
      query.aggregate_handling !== 'STANDARD_HANDLING' ||
      inOwnExpressions(query, (node) => this.isAggregate(node))
    );
  }

  isAggregate(node: Node): boolean {
    return node.class === 'FUNCTION' && this.functions.aggregates.has(node.function_name!);
  }
}

export const isPlainDistinct = (modifier: Query['modifiers'][number]): boolean =>
  modifier.type === 'DISTINCT_MODIFIER' && !modifier.distinct_on_targets?.length;

export const tableNameOf = (table: Node): string => (table.table_name ?? '').toLowerCase();

export const aliasOf = (table: Node): string => table.alias || table.table_name || '';

/** Whether `test` holds for a node in a select's columns or modifiers, such as `order by`. Skips subqueries. */
export function inOwnExpressions(query: Query, test: (node: Node) => boolean): boolean {
  return someNode([query.select_list, query.modifiers], test, isOwn);
}
