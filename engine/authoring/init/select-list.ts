import { ident } from '../../sql/quote.js';
import { Names } from '../profile/names.js';
import { isNumber, linkOf, type Column, type Entity, type Link } from './entity.js';

export interface DraftTable {
  name: string;
  comment: string | string[];
  settings: Record<string, unknown>;
}

/** What the tables of one draft share. */
export interface Catalog {
  tables: Names;
  calendar: string;
  /** Each dimension's table, its surrogate key, and whether it has history. */
  dimensions: Map<Entity, { name: string; key: string; hasHistory: boolean }>;
  /** The name of a relation with the latest record for each value of `columns`. For files, it adds a view. */
  latest(entity: Entity, columns: Column[]): string;
}

/** Quotes a name only if its characters require it. After a dot or `as`, even a reserved word needs no quotes. */
export const bare = (name: string): string => (/^[a-z_][a-z\d_]*$/.test(name) ? name : ident(name));
export const valueOf = ({ name }: { name: string }, alias = 's'): string => `${alias}.${bare(name)}`;

export function select(items: string[], from: string): string {
  const line = `select ${items.join(', ')} from ${from}`;
  return line.length <= 100 && !from.includes('\n') ? line : `select\n  ${items.join(',\n  ')}\nfrom ${from}`;
}

/** One name as it is, and several as a list. */
export const oneOrList = (names: string[]): string | string[] | undefined => (names.length > 1 ? names : names[0]);

/** The values of a link's columns, in the types of those that they refer to. */
function valuesOf({ columns, to }: Link, alias: string): string[] {
  return columns.map((column, index) => {
    const [value, { type }] = [valueOf(column, alias), to[index]!];
    if (column.type === type) return value;
    if (type === 'text') return `${value}${column.type === 'bigint' ? '' : '::bigint'}::text`;
    return isNumber(column) ? `${value}::bigint` : `try_cast(${value} as bigint)`;
  });
}

/** Gathers the query and the references of the table that an entity becomes. */
export class SelectList {
  readonly references: Record<string, { dimension: string; match: unknown; as_of?: string }> = {};
  readonly names: Names;
  private readonly helpers: string[] = [];
  private readonly aliases = new Names(['s', 't', 'f']);

  constructor(
    private readonly entity: Entity,
    private readonly catalog: Catalog,
    reserved: string[] = [],
    private readonly joins: string[] = [],
  ) {
    const kept = entity.columns.filter((column) => !this.isReplaced(column));
    this.names = new Names([...kept.map(({ name }) => name), ...reserved]);
  }

  /** Selects a value as a helper column, which is not published, and returns its name. */
  helper(name: string, value: string): string {
    const item = `${value} as ${bare(`_${name}`)}`;
    if (!this.helpers.includes(item)) this.helpers.push(item);
    return `_${name}`;
  }

  refer(role: string, dimension: string, values: string[], asOf?: string): string {
    const key = this.names.claim(`${role.slice(0, 50)}_key`, 'column', 58);
    const match = values.map((value, index) => this.helper(values.length > 1 ? `${key}_${index + 1}` : key, value));
    this.references[key] = { dimension, match: oneOrList(match), as_of: asOf };
    return key;
  }

  /** What a link's key column is named after: its dimension, unless the column's name gives it a role. */
  roleOf(link: Link): string {
    const own = link.target.noun.join('_');
    // Of several columns, the first ones tend to be shared, as a tenant's id is.
    const { stem, words, isId } = link.columns.at(-1)!;
    const plain = ['', link.to.at(-1)!.stem.join(''), link.target.noun.join('')];
    const isPlain = (link.columns.length > 1 && !link.target.table) || plain.includes(stem.join(''));
    return isPlain ? own : (isId ? stem : words).join('_');
  }

  /** Adds the reference of a link to a dimension. `alias` is the relation that has the link's columns. */
  follow(link: Link, alias = 's', asOf?: () => string): string {
    const { name, hasHistory } = this.catalog.dimensions.get(link.target)!;
    const key = link.target.key!;
    const isKey = link.to.length === key.length && key.every((column, index) => link.to[index] === column);
    const joined = isKey && !link.mayBePartial ? undefined : this.join(link, alias);
    const values = joined ? key.map((column) => valueOf(column, joined)) : valuesOf(link, alias);
    return this.refer(this.roleOf(link), name, values, hasHistory ? asOf?.() : undefined);
  }

  /** Joins the record that a link refers to, and returns its alias. A left join loses no row that lacks one. */
  join(link: Link, from: string): string {
    const alias = this.aliases.claim(/[a-z]/.exec(link.target.title)?.[0] ?? 'h');
    const on = valuesOf(link, from).map((value, index) => `${valueOf(link.to[index]!, alias)} = ${value}`);
    this.joins.push(
      `\nleft join ${ident(this.catalog.latest(link.target, link.to))} as ${alias} on ${on.join(' and ')}`,
    );
    return alias;
  }

  /** Whether a dimension holds all of the column's values, so that the table needs only the reference. */
  isReplaced(column: Column): boolean {
    const link = linkOf(this.entity, column);
    const to = link?.to[link.columns.indexOf(column)];
    if (link?.target.role !== 'dimension' || link.mayBePartial || this.entity.key?.includes(column)) return false;
    return link.target.key!.includes(to!) && (column.type === to!.type || column.type === 'bigint');
  }

  /** Whether a column only marks or orders changes, and is left out: a stored snapshot date would change every row. */
  isBookkeeping(column: Column): boolean {
    const { changes, fileDate } = this.entity;
    if (column === changes?.deleted?.column) return changes.deleted.test !== 'is not null';
    return !!changes?.clock.includes(column) && (!!changes.snapshots || column === fileDate);
  }

  /** The settings for changes. `stored` gives the name under which the table keeps a column, if it does. */
  changeSettings(stored: (column: Column) => string | undefined) {
    const { clock = [], snapshots, partial, deleted } = this.entity.changes ?? {};
    const helper = (column: Column) => this.helper(column.name.slice(0, 50), valueOf(column));
    return {
      order_by: oneOrList(clock.map((column) => stored(column) ?? helper(column))),
      snapshots,
      deleted: deleted && `${bare(helper(deleted.column))} ${deleted.test}`,
      partial: partial || undefined,
    };
  }

  /** The table's settings. Call it last, when all helpers are known. */
  settings(stored: string[], others: Record<string, unknown>, where = ''): Record<string, unknown> {
    const sql = select(
      [...stored, ...this.helpers],
      `${ident(this.entity.group.name)} as s${this.joins.join('')}${where}`,
    );
    return { sql, ...others, references: Object.keys(this.references).length ? this.references : undefined };
  }
}
