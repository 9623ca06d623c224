import { LosslessNumber, parse, stringify } from 'lossless-json';
import type { Session } from '../../duckdb/session.js';

// The parts of DuckDB's `json_serialize_sql` output that the engine reads. All else passes through untouched.

export interface Expression {
  class: string;
  type: string;
  alias?: string;
  column_names?: string[];
  function_name?: string;
  children?: Expression[];
  value?: { type: { id: string }; is_null: boolean; value?: unknown };
  case_checks?: { then_expr: Expression }[];
  else_expr?: Expression;
  relation_name?: string;
  exclude_list?: string[];
  qualified_exclude_list?: unknown[];
  replace_list?: { key: string; value: Expression }[];
  rename_list?: unknown[];
  columns?: boolean;
  distinct?: boolean;
  filter?: unknown;
  partitions?: Expression[];
}

export interface From {
  type: string;
  alias?: string;
  table_name?: string;
  schema_name?: string;
  column_name_alias?: string[];
  sample?: unknown;
  subquery?: { node: Query };
  function?: Expression;
  left?: From;
  right?: From;
  join_type?: string;
  ref_type?: string;
  condition?: Expression | null;
  using_columns?: string[];
}

export interface Cte {
  aliases?: string[];
  query: { node: Query };
}

export interface Query {
  type: string;
  modifiers: { type: string; distinct_on_targets?: Expression[] }[];
  cte_map: { map: { key: string; value: Cte }[] };
  select_list?: Expression[];
  from_table?: From;
  where_clause?: Expression | null;
  group_expressions?: Expression[];
  group_sets?: unknown[];
  aggregate_handling?: string;
  having?: unknown;
  qualify?: unknown;
  sample?: unknown;
  setop_type?: string;
  setop_all?: boolean;
  left?: Query;
  right?: Query;
}

/** Any node of the tree. */
export type Node = Partial<Expression & From & Pick<Query, 'cte_map'>>;

interface Serialized {
  error_message?: string;
  error_type?: string;
  position?: number | string;
  statements?: { node: Query; named_param_map: unknown[] }[];
}

/** Parses one select statement. Faults are thrown as DuckDB's parser would throw them. */
export async function parseQuery(session: Session, sql: string): Promise<Query> {
  const [row] = await session.all<{ tree: string }>('select json_serialize_sql($1::varchar) as tree', [sql]);
  // A 64-bit constant would not survive as a JavaScript number.
  const tree = parse(row!.tree, null, (digits) =>
    /^-?\d{1,15}$/.test(digits) ? Number(digits) : new LosslessNumber(digits),
  ) as Serialized;
  if (tree.error_type === 'parser') {
    const line = sql.slice(0, Number(tree.position ?? 0)).split('\n').length;
    throw new Error(`Parser Error: ${tree.error_message}, on line ${line} of the SQL.`);
  }
  const [statement, ...others] = tree.statements ?? [];
  if (!statement || others.length) {
    throw new Error(
      'Parser Error: this is not one select statement. (A pivot is one if it lists its values with "in".)',
    );
  }
  return statement.node;
}

export async function printQuery(session: Session, node: Query): Promise<string> {
  const tree = stringify({ error: false, statements: [{ node, named_param_map: [] }] }, (_, value) =>
    exactDouble(value),
  );
  const [row] = await session.all<{ sql: string }>('select json_deserialize_sql($1::json) as sql', [tree!]);
  return row!.sql;
}

/** DuckDB prints the double 1e3 as 1000.0, which it would read back as a decimal. */
function exactDouble(node: unknown): unknown {
  const { class: kind, alias, value } = (node ?? {}) as Node;
  if (kind !== 'CONSTANT' || value?.type.id !== 'DOUBLE') return node;
  const text = { type: { id: 'VARCHAR' }, is_null: false, value: String(value.value) };
  const child = { class: 'CONSTANT', type: 'VALUE_CONSTANT', value: text };
  return { class: 'CAST', type: 'OPERATOR_CAST', alias, child, cast_type: value.type, try_cast: false };
}

export function childrenOf(node: object): Node[] {
  return Object.values(node).filter((child): child is Node => typeof child === 'object' && child !== null);
}

/** Whether `test` holds for a node at or below `root`. The search stays out of nodes that `enter` refuses. */
export function someNode(root: unknown, test: (node: Node) => boolean, enter?: (node: Node) => boolean): boolean {
  if (typeof root !== 'object' || root === null) return false;
  return test(root) || ((enter?.(root) ?? true) && childrenOf(root).some((child) => someNode(child, test, enter)));
}

/** An `enter` test that keeps a search out of subqueries. Only query nodes have a `cte_map`. */
export const isOwn = (node: Node): boolean => !node.cte_map;

/** The nodes at or below `root` for which `test` holds. */
export function findNodes(root: unknown, test: (node: Node) => boolean, enter?: (node: Node) => boolean): Node[] {
  const found: Node[] = [];
  someNode(root, (node) => test(node) && !found.push(node), enter);
  return found;
}

/** A deep copy of a tree, in which each node for which `swap` returns something is replaced by that. */
export function copyTree<T>(root: T, swap: (node: Node) => object | undefined): T {
  if (typeof root !== 'object' || root === null || root instanceof LosslessNumber) return root;
  if (Array.isArray(root)) return root.map((child: unknown) => copyTree(child, swap)) as T;
  const children = () => Object.entries(root).map(([name, child]) => [name, copyTree<unknown>(child, swap)]);
  return (swap(root) ?? Object.fromEntries(children())) as T;
}

/** Whether two expressions are the same apart from their aliases and their positions in the SQL. */
export function isWrittenAlike(a: Expression, b: Expression): boolean {
  const text = (node: Expression) => stringify(node, (name, value) => (name === 'query_location' ? undefined : value));
  return text({ ...a, alias: '' }) === text({ ...b, alias: '' });
}
