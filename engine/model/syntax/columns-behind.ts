import { aliasOf, type Catalog } from './catalog.js';
import { relationsOf } from './columns.js';
import { copyTree, findNodes, someNode, type Expression, type Node, type Query } from './tree.js';

/**
 * The names, in lower case, of all columns that can decide which values a query gives in its columns `outputs`: those
 * that they are computed from, and those that pick or multiply its rows. It may list too many. Undefined if any column
 * may count, as where columns go by position.
 */
export function columnsBehind(catalog: Catalog, tree: Query, outputs: string[]): Set<string> | undefined {
  const isOpaque = (node: Node) =>
    ['SET_OPERATION_NODE', 'RECURSIVE_CTE_NODE', 'PIVOT'].includes(node.type ?? '') ||
    node.class === 'POSITIONAL_REFERENCE' ||
    node.ref_type === 'NATURAL' ||
    (!!node.cte_map && (catalog.groups(node as Query) || (node as Query).modifiers.some(picksRows)));
  if (catalog.reaches(tree, isOpaque)) return undefined;
  const query = catalog.inline(tree);
  if (someNode(query, (node) => node.type !== 'TABLE_FUNCTION' && !!node.column_name_alias?.length)) return undefined;

  const unread = new Set(namedItemsOf(query));
  const counted: unknown[] = [copyTree(query, (node) => (unread.has(node as Expression) ? {} : undefined))];
  const names = new Set(outputs.map((name) => name.toLowerCase()));
  const relations = findNodes(query, (node) => ['BASE_TABLE', 'SUBQUERY'].includes(node.type ?? '') && !node.class);
  const isWholeRow = (node: Node) =>
    node.class === 'STAR' ||
    relations.some((from) => aliasOf(from).toLowerCase() === node.column_names?.join().toLowerCase());
  for (const part of counted) {
    // A value that is worked out from several rows changes when rows are added.
    const readsOtherRows =
      part !== counted[0] && someNode(part, (node) => ['WINDOW', 'SUBQUERY'].includes(node.class ?? ''));
    if (readsOtherRows || someNode(part, isWholeRow)) return undefined;
    for (const node of findNodes(part, () => true))
      for (const name of [...(node.column_names ?? []), ...(node.using_columns ?? [])]) names.add(name.toLowerCase());
    for (const item of unread)
      if (names.has(item.alias?.toLowerCase() ?? '') && unread.delete(item)) counted.push(item);
  }
  return names;
}

const picksRows = ({ type, distinct_on_targets }: Query['modifiers'][number]) =>
  type === 'DISTINCT_MODIFIER' ? !!distinct_on_targets?.length : type !== 'ORDER_MODIFIER';

/** The selected items of a query and its subqueries that affect the result only if something names them. */
function namedItemsOf({ select_list = [], from_table }: Query): Expression[] {
  const isPlainStar = (item: Expression) =>
    item.class === 'STAR' && !item.columns && !item.replace_list?.length && !item.rename_list?.length;
  const multiplies = (item: Expression) => someNode(item, (node) => /^(unnest|unlist)$/.test(node.function_name ?? ''));
  return [
    ...select_list.filter(
      (item) => isPlainStar(item) || (item.class !== 'STAR' && (item.alias || item.column_names) && !multiplies(item)),
    ),
    ...relationsOf(from_table!).flatMap(({ subquery }) => (subquery ? namedItemsOf(subquery.node) : [])),
  ];
}
