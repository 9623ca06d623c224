import type { Catalog, CatalogColumn, CatalogTable } from '../source-kind.js';
import { declaredType } from './declared-type.js';
import { familyOf } from './relation.js';
import type { Session } from './session.js';

/** SQL for the names of some of a table's columns, in the order of their numbers in an array. */
const namesOf = (table: string, numbers: string) =>
  `array(select attname::text from unnest(${numbers}) with ordinality as given (number, place)
         join pg_attribute on attrelid = ${table} and attnum = number order by place)`;

const fullName = (table: string) => `(pg_identify_object('pg_class'::regclass, ${table}, 0)).identity`;

/** The trigger is given the column's name, as `moddatetime` is, or its function assigns to the column. */
const IS_STAMPED = String.raw`atttypid in ('timestamp'::regtype, 'timestamptz'::regtype) and exists (
  select from pg_trigger join pg_proc on pg_proc.oid = tgfoid,
    regexp_replace(attname, '\W', '\\\&', 'g') as escaped
  where tgrelid = t.oid and tgenabled in ('O', 'A') and tgtype & 19 = 19 -- before update, for each row
    and (encode(tgargs, 'escape') ~ ('(^|\\000)' || escaped || '\\000')
      or prosrc ~* ('(^|;|\m(begin|then|else))\s*(--[^\n]*\s*)*new\."?' || escaped || '"?\s*:?=')))`;

const COLUMNS = `select attname as name, format_type(atttypid, atttypmod) as stored, not attnotnull as "isNullable",
    (with recursive under (id, modifier, depth) as (
       select atttypid, atttypmod, 0
       union all select typbasetype, typtypmod, depth + 1 from under join pg_type on oid = id where typtype = 'd')
     select format_type(id, modifier) from under order by depth desc limit 1) as type,
    exists (select from pg_index where indrelid = t.oid and indkey[0] = attnum and indisvalid and indpred is null)
      as "isIndexed",
    ${IS_STAMPED} as "isStamped", col_description(t.oid, attnum) as comment,
    has_column_privilege(t.oid, attnum, 'select') as "isReadable"
  from pg_attribute where attrelid = t.oid and attnum > 0 and not attisdropped order by attnum`;

const KEY = `select ${namesOf('t.oid', 'indkey[0:indnkeyatts - 1]')} from pg_index
  where indrelid = t.oid and indisunique and indisvalid and indpred is null and indexprs is null
    and not exists (select from pg_attribute where attrelid = t.oid and attnum = any (indkey[0:indnkeyatts - 1])
                    and not (attnotnull and has_column_privilege(t.oid, attnum, 'select')))
  order by indisprimary desc, indnkeyatts, indexrelid limit 1`;

/** Older schemas declare a partitioned table's foreign keys on each partition. */
const FOREIGN_KEYS = `select distinct ${namesOf('conrelid', 'conkey')} as columns,
    ${fullName('coalesce(pg_partition_root(confrelid)::oid, confrelid)')} as table,
    ${namesOf('confrelid', 'confkey')} as references
  from pg_constraint where contype = 'f' and conrelid = any (family) order by 1, 2, 3`;

/** A table that was never analysed has no estimate, so its rows are guessed from its size. */
const TABLES = `select nspname as schema, relname as name, ${fullName('t.oid')} as table,
    relkind in ('v', 'm') as "isView", obj_description(t.oid, 'pg_class') as comment,
    (select coalesce(sum(case when reltuples > 0 then reltuples else pg_relation_size(oid) / 100 end), 0)::int8
     from pg_class where oid = any (family) and relkind <> 'p') as rows,
    (select coalesce(json_agg(c), '[]') from (${COLUMNS}) c) as columns,
    coalesce((${KEY}), '{}') as key,
    (select coalesce(json_agg(f), '[]') from (${FOREIGN_KEYS}) f) as "foreignKeys",
    case when not (has_schema_privilege(n.oid, 'usage') and has_any_column_privilege(t.oid, 'select'))
           then 'the role may not read it'
         when row_security_active(t.oid) then 'row-level security could hide rows of it from the role'
         when not relispopulated then 'it is a materialized view that has not been filled' end as reason
  from pg_class t join pg_namespace n on n.oid = relnamespace,
    lateral (select array${familyOf('t.oid')} as family) parts
  where relkind in ('r', 'p', 'v', 'm', 'f') and not relispartition and nspname !~ '^(pg_|information_schema$)'
    and not exists (select from pg_depend where classid = t.tableoid and objid = t.oid and deptype = 'e')
  order by nspname, relname`;

interface Found extends CatalogTable {
  columns: (CatalogColumn & { isReadable: boolean })[];
  reason: string | null;
}

/** Partitions are read through their table, and what belongs to an extension is not listed. */
export async function readCatalog(session: Session): Promise<Catalog> {
  const [database] = await session.query<{ name: string; moneyScale: number }>(
    'select current_database() as name, scale(0::money::numeric) as "moneyScale"',
  );
  const catalog: Catalog = { name: database!.name, tables: [], leftOut: [] };
  for (const { reason, ...table } of await session.query<Found>(TABLES)) {
    if (reason) {
      catalog.leftOut.push({ name: table.table, reason });
      continue;
    }
    const columns = table.columns.flatMap(({ isReadable, type, comment, ...column }) => {
      if (isReadable)
        return { ...column, type: declaredType(type, database!.moneyScale), comment: comment ?? undefined };
      catalog.leftOut.push({ name: `${table.table}.${column.name}`, reason: 'the role may not read it' });
      return [];
    });
    catalog.tables.push({ ...table, columns, comment: table.comment ?? undefined });
  }
  return catalog;
}
