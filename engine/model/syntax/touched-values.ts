import { aliasOf, tableNameOf, type Catalog } from './catalog.js';
import { relationsOf, type Columns, type Origin } from './columns.js';
import { allOf, asSubquery, columnRef, FALSE, select, unionAll } from './make-nodes.js';
import { rowByRowObstacle } from './row-by-row.js';
import { isPerRow, sliceObstacle } from './stable-columns.js';
import { copyTree, findNodes, someNode, type Expression, type From, type Node, type Query } from './tree.js';

/** Thrown where a change cannot be followed through a query. The message completes "its query has ...". */
export class Obstacle extends Error {}

function stop(obstacle: string): never {
  throw new Obstacle(obstacle);
}

/** The name of the view that holds the rows which an input has lost or gained. */
export const changedRowsOf = (input: string): string => `__changed_${input.toLowerCase()}`;

/** A column of a query by its position, and the alias to select it under. */
interface Wanted {
  index: number;
  alias: string;
}

/**
 * Follows a change in a query's inputs up to its result. For some of the result's columns, it writes a query for the
 * values that they have in every row that may have gone or come. It may list too many values, but never too few: all
 * rows with other values are as they were.
 */
export class TouchedValues {
  constructor(
    private readonly catalog: Catalog,
    private readonly columns: Columns,
    private readonly changed: ReadonlySet<string>,
  ) {}

  /** Throws an Obstacle if the change cannot be followed to these columns. `query` must have been inlined. */
  of(query: Query, names: string[]): Query {
    const list = names.map((name) => columnRef([name], name));
    return this.inSelect(select(list, asSubquery(query)), list);
  }

  private inQuery(query: Query, wanted: Wanted[]): Query {
    if (query.modifiers.some(({ type }) => !['ORDER_MODIFIER', 'DISTINCT_MODIFIER'].includes(type))) stop('a limit');
    const outputs = this.columns.outputsOf(query)!;
    if (query.left && query.right) {
      if (query.modifiers.some(({ type }) => type === 'DISTINCT_MODIFIER')) stop('a distinct on');
      // Set operations compare whole rows, so any column can slice them. Both sides are kept, as both decide the types.
      const inSide = (side: Query) => {
        const names = this.columns.outputsOf(side)?.map(({ name }) => name) ?? stop('columns that cannot be followed');
        const byName = query.setop_type === 'UNION_BY_NAME';
        const own = wanted.map(({ index, alias }) => ({
          alias,
          index: byName ? names.indexOf(outputs[index]!.name) : index,
        }));
        return own.some(({ index }) => index < 0) ? stop('a union of different columns') : this.inQuery(side, own);
      };
      return unionAll([query.left, query.right].map(inSide));
    }
    const values = wanted.map(({ index, alias }) => {
      const { value } = outputs[index]!;
      const obstacle = sliceObstacle(this.catalog, this.columns, query, value);
      return obstacle ? stop(obstacle) : { ...value, alias };
    });
    return this.inSelect(query, values);
  }

  /** A query for `values` in those rows of a select's `from` that may have changed. */
  private inSelect(query: Query, values: Expression[]): Query {
    const from = query.from_table!;
    if (this.changes({ ...query, from_table: undefined })) stop('a subquery over the changed rows');

    const whole = this.wholeRows(from);
    if (whole) {
      // The filter may use the select's aliases.
      const named = findNodes(query.where_clause, (node) => !!node.column_names).map((node) =>
        node.column_names![0]!.toLowerCase(),
      );
      const aliased = query.select_list!.filter(
        (item) => named.includes(item.alias?.toLowerCase() ?? '') && isPerRow(this.catalog, item),
      );
      const hidden = values.map((value, index) => ({ ...value, alias: `__value${index}` }));
      const rows = asSubquery(select([...hidden, ...aliased], whole, query.where_clause));
      return select(
        values.map(({ alias }, index) => columnRef([`__value${index}`], alias)),
        rows,
      );
    }
    const isUntouched = !this.changes(from) && this.catalog.isPlain(from);
    const touched = isUntouched
      ? []
      : this.inFrom(from, this.originsOf(relationsOf(from), values) ?? stop('columns that cannot be followed'));
    return touched.length ? unionAll(touched.map((rows) => select(values, rows))) : select(values, from, FALSE);
  }

  /** Replacements for `from` that have the `needed` columns, and together hold all its rows that may have changed. */
  private inFrom(from: From, needed: Origin[]): From[] {
    if (!this.changes(from) && this.catalog.isPlain(from)) return [];
    const whole = this.wholeRows(from);
    if (whole) return [whole];
    if (from.type === 'JOIN') return this.inJoin(from, needed);
    if (!from.subquery || !needed.length) stop('a clause that cannot be followed');

    // An unchanged subquery is checked too: if it picks or aggregates rows, a second run may give other values.
    const names = this.columns.namesOf(from)!;
    const wanted = [...new Set(needed.map(({ name }) => name))].map((alias) => ({
      alias,
      index: names.indexOf(alias),
    }));
    const values = this.inQuery(from.subquery.node, wanted);
    return this.changes(from) ? [asSubquery(values, from.alias)] : [];
  }

  /** From the join's side that has the `needed` columns: its changed rows, and those that join a changed row. */
  private inJoin(join: From, needed: Origin[]): From[] {
    const isOf = (side: From, origins?: Origin[]) =>
      !!origins?.every(({ relation }) => relationsOf(side).includes(relation));
    const isLeft = isOf(join.left!, needed);
    const [own, other] = isLeft ? [join.left!, join.right!] : [join.right!, join.left!];
    // The columns must not be from a side that an outer join pads with nulls, since those rows lack the values.
    const kinds = isLeft ? ['INNER', 'LEFT', 'SEMI', 'ANTI'] : join.ref_type === 'ASOF' ? [] : ['INNER', 'RIGHT'];
    if (
      !isOf(own, needed) ||
      !kinds.includes(join.join_type!) ||
      join.ref_type === 'POSITIONAL' ||
      this.changes(join.condition)
    )
      stop('a join that cannot be followed');
    const touched = this.inFrom(own, needed);
    if (!this.changes(other)) return touched;

    // Only the equalities that can be followed are kept. That is safe, as dropping a condition only finds more rows.
    const follows = (origins?: Origin[]) => !!origins?.length && !obstacleOf(() => this.inFrom(other, origins));
    const merged = (join.using_columns ?? []).slice(0, join.ref_type === 'ASOF' ? -1 : undefined);
    const pairs = [
      ...merged.map((name) => ({ name, origins: this.originsOf(relationsOf(other), [columnRef([name])]) })),
      ...equalitiesIn(join.condition).map((equality) => {
        const all = [...relationsOf(join.left!), ...relationsOf(join.right!)];
        const origins = this.originsOf(all, [equality]);
        return { equality, origins: origins?.filter((origin) => isOf(other, [origin])) };
      }),
    ].filter(({ origins }) => follows(origins));
    if (!pairs.length) stop('a join without an equality that can be followed');

    const equalities = pairs.flatMap((pair) => ('equality' in pair ? pair.equality : []));
    const matching = {
      type: 'JOIN',
      join_type: 'SEMI',
      ref_type: 'REGULAR',
      left: own,
      using_columns: pairs.flatMap((pair) => ('name' in pair ? pair.name : [])),
      condition: equalities.length ? allOf(equalities) : null,
    };
    const partners = this.inFrom(
      other,
      pairs.flatMap(({ origins }) => origins!),
    );
    return [...touched, ...partners.map((right) => ({ ...matching, right }))];
  }

  /** `from` with each changed input replaced by its changed rows. Undefined unless it is row by row and repeatable. */
  private wholeRows(from: From): From | undefined {
    if (
      !this.changes(from) ||
      !this.catalog.isPlain(from) ||
      rowByRowObstacle(this.catalog, select([], from), this.changed)
    )
      return undefined;
    return copyTree(from, (node) =>
      this.isChanged(node) ? { ...node, alias: aliasOf(node), table_name: changedRowsOf(node.table_name!) } : undefined,
    );
  }

  private originsOf(relations: From[], values: Expression[]): Origin[] | undefined {
    const origins = findNodes(values, (node) => !!node.column_names).map((node) =>
      this.columns.originOf(relations, node.column_names!),
    );
    return origins.every((origin) => !!origin) ? origins : undefined;
  }

  private readonly isChanged = (node: Node) => node.type === 'BASE_TABLE' && this.changed.has(tableNameOf(node));

  private changes(root: unknown): boolean {
    return someNode(root, this.isChanged);
  }
}

/** The obstacle that `work` meets, if any. */
export function obstacleOf(work: () => unknown): string | undefined {
  try {
    work();
    return undefined;
  } catch (error) {
    if (error instanceof Obstacle) return error.message;
    throw error;
  }
}

function equalitiesIn(condition?: Expression | null): Expression[] {
  if (condition?.type === 'CONJUNCTION_AND') return condition.children!.flatMap(equalitiesIn);
  return condition && ['COMPARE_EQUAL', 'COMPARE_NOT_DISTINCT_FROM'].includes(condition.type) ? [condition] : [];
}
