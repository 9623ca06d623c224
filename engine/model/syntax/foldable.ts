import type { Catalog } from './catalog.js';
import type { Columns } from './columns.js';
import { select } from './make-nodes.js';
import { rowByRowObstacle } from './row-by-row.js';
import { isPerRow } from './stable-columns.js';
import { someNode, type Expression, type Query } from './tree.js';

/** What a column of a grouped query is. `rows` is `count(*)` without a filter, which is 0 only for a group that has gone. */
export type Role = 'key' | 'rows' | 'count' | 'sum' | 'min' | 'max';

const ROLES: Record<string, Role> = { count_star: 'count', count: 'count', sum: 'sum', min: 'min', max: 'max' };

/**
 * The role of each column of a grouped query whose stored totals can be adjusted from the changed rows alone. Undefined
 * for any other query. `query` must have been inlined.
 */
export function foldableRoles(
  catalog: Catalog,
  columns: Columns,
  query: Query,
  changed: ReadonlySet<string>,
): Role[] | undefined {
  const { select_list: items, from_table: from, group_expressions: groups = [] } = query;
  if (!items || !catalog.groups(query) || query.having || query.qualify || query.modifiers.length) return undefined;
  // Subtracting removed rows is right only if `from` and `where` give the same rows as when they were added.
  const isRepeatable = catalog.isPlain([from, query.where_clause]);
  const hasSubquery = someNode(items, (node) => node.class === 'SUBQUERY');
  if (!isRepeatable || hasSubquery || rowByRowObstacle(catalog, select([], from!, query.where_clause), changed))
    return undefined;

  const roleOf = (item: Expression): Role | undefined => {
    if (isPerRow(catalog, item)) return 'key';
    const { class: kind, function_name: name = '', children = [], distinct, filter } = item;
    if (kind !== 'FUNCTION' || distinct || children.length > 1 || !Object.hasOwn(ROLES, name)) return undefined;
    return name === 'count_star' && !filter ? 'rows' : ROLES[name];
  };
  const roles = items.map(roleOf);
  const isSelected = (group: Expression) =>
    group.value?.type.id === 'INTEGER' ||
    items.some((item) => columns.areSame(query, columns.withoutAlias(query, group), item));
  // A query that groups by no column returns one row even over no input, so its group can never be dropped.
  const hasGroups = items.some(
    (item, index) => roles[index] === 'key' && someNode(item, (node) => !!node.column_names),
  );
  return hasGroups && groups.every(isSelected) && roles.every((role) => !!role) ? roles : undefined;
}
