import type { Column, Link } from './entity.js';
import type { SelectList } from './select-list.js';
import { STAMP } from './table-entities.js';

/** The columns that a folded table gives to the dimension whose link this is. */
export const foldedColumnsOf = ({ target, to }: Link): Column[] =>
  target.columns.filter((column) => !to.includes(column) && column.type !== STAMP);

/**
 * Joins the table that a link refers to, and those that it refers to in turn. Returns their columns, each with its name
 * in the dimension: `address_phone` and `city`, or by a link in a role, `billing_address_phone` and `billing_city`.
 */
export function foldInto(
  list: SelectList,
  link: Link,
  from = 's',
  prefix: string[] = [],
): { column: Column; name: string; alias: string }[] {
  const { noun, links } = link.target;
  const alias = list.join(link, from);
  const role = [
    ...prefix,
    ...list
      .roleOf(link)
      .split('_')
      .filter((word) => !noun.includes(word)),
  ];
  const own = foldedColumnsOf(link).map((column) => {
    const isClear = column.name.startsWith(noun.join('_')) || links.some(({ columns }) => columns.includes(column));
    return { column, alias, name: list.names.claim([...role, ...(isClear ? [] : noun), column.name].join('_')) };
  });
  return [...own, ...links.flatMap((next) => foldInto(list, next, alias, role))];
}
