import type { Catalog, CatalogColumn, CatalogTable } from '../source-kind.js';
import { spellTable } from './names.js';
import type { Session } from './session.js';

const SYSTEM = "('mysql', 'sys', 'information_schema', 'performance_schema')";

/** The smallest DuckDB type that holds a signed integer type, and the one for its unsigned form. */
const INTEGERS: Partial<Record<string, [string, string]>> = {
  tinyint: ['smallint', 'smallint'],
  smallint: ['smallint', 'integer'],
  mediumint: ['integer', 'integer'],
  int: ['integer', 'bigint'],
  bigint: ['bigint', 'decimal(20,0)'],
  year: ['smallint', 'smallint'],
};

/** The DuckDB type for a column's type as the server spells it, such as `int(10) unsigned`. */
function typeToDeclare(stored: string): string {
  const [, base = '', size, scale = '0'] = /^(\w+)(?:\((\d+)(?:,(\d+))?\))?/.exec(stored) ?? [];
  if (stored === 'tinyint(1)' || stored === 'bit(1)') return 'boolean';
  if (base === 'bit') return size === '64' ? 'decimal(20,0)' : 'bigint';
  if (base === 'decimal') return Number(size) > 38 ? 'text' : `decimal(${size},${scale})`;
  if (base === 'datetime') return 'timestamp';
  if (base === 'timestamp') return 'timestamptz';
  if (/^(float|double|date|time|json|uuid)$/.test(base)) return base;
  if (/blob|binary|geom|point|linestring|polygon|vector/.test(base)) return 'blob';
  return INTEGERS[base]?.[Number(stored.includes('unsigned'))] ?? 'text';
}

/** The tables of the URL's database, or of all databases if it names none. */
export async function readCatalog(session: Session): Promise<Catalog> {
  const own = (await session.rows('select database() as name'))[0]!.name;
  const scope = own ? '= database()' : `not in ${SYSTEM}`;
  const spell = (schema: string, name: string) => (schema === own ? spellTable(name) : spellTable(schema, name));

  /** The rows of a view in information_schema, by the table that they describe. */
  async function byTable<Name extends string>(
    view: string,
    list: Record<Name, string>,
    order: string,
    [schema, table] = ['table_schema', 'table_name'],
  ) {
    const rows = await session.rows<Record<Name | 'inSchema' | 'inTable', string>>(
      `select ${schema} as inSchema, ${table} as inTable,
         ${Object.entries<string>(list)
           .map(([name, sql]) => `coalesce(${sql}, '') as \`${name}\``)
           .join(', ')}
       from information_schema.${view} where ${schema} ${scope} order by 1, 2, ${order}`,
    );
    return groupBy(rows, ({ inSchema, inTable }) => spell(inSchema, inTable));
  }

  const tables = await byTable('tables', { type: 'table_type', rows: 'table_rows', comment: 'table_comment' }, '3');
  const columns = await byTable(
    'columns',
    {
      name: 'column_name',
      stored: 'column_type',
      nullable: 'is_nullable',
      extra: 'extra',
      rights: 'privileges',
      comment: 'column_comment',
    },
    'ordinal_position',
  );
  const indexes = await byTable(
    'statistics',
    { index: 'index_name', column: 'column_name', repeats: 'non_unique', position: 'seq_in_index' },
    "index_name <> 'PRIMARY', index_name, seq_in_index",
  );
  const constraints = await byTable(
    'key_column_usage',
    {
      name: 'constraint_name',
      column: 'column_name',
      schema: 'referenced_table_schema',
      table: 'referenced_table_name',
      reference: 'referenced_column_name',
    },
    'constraint_name, ordinal_position',
  );
  // The server shows triggers only to a user with the right to make them.
  const triggers = await byTable(
    'triggers',
    { event: "concat(action_timing, ' ', event_manipulation)", body: 'action_statement' },
    '3',
    ['event_object_schema', 'event_object_table'],
  );

  const catalog: Catalog = { name: own ?? 'mysql', tables: [], leftOut: [] };
  for (const [table, [about]] of tables) {
    const { inSchema: schema, inTable: name, type, rows, comment } = about!;
    const all = columns.get(table) ?? [];
    const readable = all.filter(({ rights }) => rights.includes('select'));
    if (type === 'SEQUENCE' || !readable.length) {
      const reason = all.length ? 'the user may not select from it' : 'the server cannot list its columns';
      catalog.leftOut.push({ name: table, reason: type === 'SEQUENCE' ? 'it is a sequence' : reason });
      continue;
    }
    for (const { name } of all.filter((column) => !readable.includes(column)))
      catalog.leftOut.push({ name: `${table}.${name}`, reason: 'the user may not select it' });

    const parts = indexes.get(table) ?? [];
    const assigned = (triggers.get(table) ?? [])
      .filter(({ event }) => event === 'BEFORE UPDATE')
      .flatMap(({ body }) => [...body.matchAll(/(?:\bset|,)\s*new\.`?([^`\s:=]+)`?\s*:?=/gi)])
      .map((match) => match[1]!.toLowerCase());
    const described = readable.map(({ name, stored, nullable, extra, comment }): CatalogColumn => ({
      name,
      stored,
      type: typeToDeclare(stored),
      isNullable: nullable === 'YES',
      isIndexed: parts.some(({ column, position }) => column === name && position === '1'),
      isStamped: /on update/i.test(extra) || assigned.includes(name.toLowerCase()),
      ...(comment && { comment }),
    }));
    const identifies = ({ column, repeats }: (typeof parts)[number]) =>
      repeats === '0' && described.some(({ name, isNullable }) => name === column && !isNullable);
    const key = [...groupBy(parts, ({ index }) => index).values()].find((index) => index.every(identifies)) ?? [];
    const references = (constraints.get(table) ?? []).filter((part) => part.table);
    const foreignKeys = [...groupBy(references, ({ name }) => name).values()].map(
      (parts): CatalogTable['foreignKeys'][number] => ({
        columns: parts.map(({ column }) => column),
        table: spell(parts[0]!.schema, parts[0]!.table),
        references: parts.map(({ reference }) => reference),
      }),
    );
    const isView = type === 'VIEW';
    catalog.tables.push({
      ...{ schema, name, table, isView, rows: Number(rows), columns: described, foreignKeys },
      key: key.map(({ column }) => column),
      // The comment of every view is "VIEW".
      ...(comment && !isView && { comment }),
    });
  }

  const others = await session.rows<{ name: string }>(
    `select schema_name as name from information_schema.schemata
     where schema_name not in ${SYSTEM} and schema_name <> database() order by 1`,
  );
  for (const { name } of others) catalog.leftOut.push({ name, reason: 'it is another database than the URL names' });
  return catalog;
}

function groupBy<Item>(items: Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}
