import { aliasOf, tableNameOf } from './catalog.js';
import { columnRef } from './make-nodes.js';
import { isOwn, isWrittenAlike, someNode, type Expression, type From, type Query } from './tree.js';

/** A column of a query's result. Its name is in lower case, and empty if DuckDB would have to make one up. */
export interface Output {
  name: string;
  value: Expression;
}

/** A column of one of the relations in a `from` clause. */
export interface Origin {
  relation: From;
  name: string;
}

/** Stands for a column that `*` selects but that cannot be named, since another column has the same name. */
const HIDDEN: Expression = { class: 'STAR', type: 'STAR' };

const lower = (name: string) => name.toLowerCase();

const bareName = ({ column_names: path }: Expression) => (path?.length === 1 ? lower(path[0]!) : undefined);

export const isUnnest = (root: unknown): boolean =>
  someNode(root, (node) =>
    ['unnest', 'unlist', 'generate_subscripts', 'regexp_split_to_table'].includes(node.function_name ?? ''),
  );

/** The relations whose columns a select can name. Those of the right side of a semi or anti join are hidden. */
export function relationsOf(from: From): From[] {
  if (from.type !== 'JOIN') return [from];
  const hidesRight = ['SEMI', 'ANTI'].includes(from.join_type!);
  return [...relationsOf(from.left!), ...(hidesRight ? [] : relationsOf(from.right!))];
}

/** Says what the column names in a query stand for. Its CTEs and views must have been inlined. */
export class Columns {
  /** `stored` has the columns of each source, lookup and table, by its name in lower case. */
  constructor(private readonly stored: ReadonlyMap<string, string[]>) {}

  /** A query's columns in their order, with each `*` spelled out. Undefined if they cannot be told from the tree. */
  outputsOf(query: Query): Output[] | undefined {
    if (query.left && query.right) {
      const left = this.outputsOf(query.left);
      if (query.setop_type !== 'UNION_BY_NAME') return left;
      const right = this.outputsOf(query.right);
      if (!left || !right || [...left, ...right].some(({ name }) => !name)) return undefined;
      return [...left, ...right.filter(({ name }) => !left.some((output) => output.name === name))];
    }
    const lists = query.select_list?.map((value) => {
      if (value.class === 'STAR') return this.expand(value, query.from_table!);
      // An `unnest`, or an expression over `*` or `columns(...)`, can expand to several columns.
      if (isUnnest(value) || someNode(value, (node) => node.class === 'STAR', isOwn)) return undefined;
      return [{ name: lower(value.alias || value.column_names?.at(-1) || ''), value }];
    });
    return lists?.every((list) => !!list) ? lists.flat() : undefined;
  }

  namesOf(relation: From): string[] | undefined {
    const names = relation.subquery
      ? this.outputsOf(relation.subquery.node)?.map(({ name }) => name)
      : this.stored.get(tableNameOf(relation));
    return names?.map((name, index) => lower(relation.column_name_alias?.[index] ?? name));
  }

  /** The column that a name, or a path into a struct, reads. Undefined if it is not known to be of these relations. */
  originOf(relations: From[], path: string[]): Origin | undefined {
    const [first, second] = path.map(lower) as [string, string?];
    const named = second === undefined ? undefined : relations.find((each) => lower(aliasOf(each)) === first);
    const name = named ? second! : first;
    const relation = (named ? [named] : relations).find((each) => this.namesOf(each)?.includes(name));
    return relation && { relation, name };
  }

  /** Whether two expressions of a select are sure to have the same value. */
  areSame(query: Query, a: Expression, b: Expression): boolean {
    if (isWrittenAlike(a, b)) return true;
    const from = query.from_table!;
    // In a right or full join, a column that `using` merges is neither side's own.
    if (someNode(from, (node) => ['RIGHT', 'FULL', 'OUTER'].includes(node.join_type ?? ''))) return false;
    const [x, y] = [a, b].map(({ column_names: path }) => {
      const origin = path && this.originOf(relationsOf(from), path);
      const isWhole = path?.length === 1 || (path?.length === 2 && lower(path[0]!) !== origin?.name);
      return isWhole ? origin : undefined;
    });
    return !!x && x.relation === y?.relation && x.name === y.name;
  }

  /** What an expression in `group by` or `partition by` means: an alias counts only if no column has its name. */
  withoutAlias(query: Query, expression: Expression): Expression {
    const name = bareName(expression);
    const lacks = (relation: From) => this.namesOf(relation)?.includes(name!) === false;
    if (!name || !relationsOf(query.from_table!).every(lacks)) return expression;
    return query.select_list!.findLast(({ alias }) => lower(alias ?? '') === name) ?? expression;
  }

  /** What an expression in `distinct on` means: there the name of a selected column wins over any other. */
  asSelected(query: Query, expression: Expression): Expression {
    const name = bareName(expression);
    const [first, ...others] = this.outputsOf(query)!.filter((output) => output.name === name);
    return others.length ? HIDDEN : (first?.value ?? expression);
  }

  private expand(star: Expression, from: From): Output[] | undefined {
    if (star.columns || star.rename_list?.length || star.qualified_exclude_list?.length) return undefined;
    const named =
      star.relation_name && relationsOf(from).find((each) => lower(aliasOf(each)) === lower(star.relation_name!));
    if (star.relation_name && !named) return undefined;
    const excluded = (star.exclude_list ?? []).map(lower);
    return this.offeredBy(named || from)
      ?.filter(({ name }) => !excluded.includes(name))
      .map(({ name, value }) => ({
        name,
        value: star.replace_list?.find(({ key }) => lower(key) === name)?.value ?? value,
      }));
  }

  private offeredBy(from: From): Output[] | undefined {
    if (from.type !== 'JOIN') {
      const alias = aliasOf(from);
      return this.namesOf(from)?.map((name, index, names) => ({
        name,
        value: name && names.indexOf(name) === index ? columnRef(alias ? [alias, name] : [name]) : HIDDEN,
      }));
    }
    const left = this.offeredBy(from.left!);
    if (['SEMI', 'ANTI'].includes(from.join_type!)) return left;
    const right = this.offeredBy(from.right!);
    if (!left || !right || from.ref_type === 'NATURAL') return undefined;
    const merged = (from.using_columns ?? []).map(lower);
    const isHidden = ({ name, value }: Output) =>
      value.column_names?.length === 1 && left.some((other) => other.name === name);
    return [
      ...left.map(({ name, value }) => ({
        name,
        value: merged.includes(name) && value !== HIDDEN ? columnRef([name]) : value,
      })),
      ...right
        .filter(({ name }) => !merged.includes(name))
        .map((output) => (isHidden(output) ? { ...output, value: HIDDEN } : output)),
    ];
  }
}
