import { ownTables } from '../../control/locations.js';
import { schemaOf } from '../../definition/deployed-name.js';
import { codeOf, DataError } from '../../errors.js';
import type { Transaction } from '../../postgres/database.js';
import { ident } from '../../sql/quote.js';
import type { DatabaseTarget } from '../target.js';
import { showName } from './staged-table.js';

const HAS_DEPENDENTS = '2BP01';
const NOT_ALLOWED = '42501';

const DEPENDENTS = `
with own as (select to_regclass(name)::oid as oid from unnest($1::text[]) name)
select format('the %sview %s.%I', case relkind when 'm' then 'materialized ' end, relnamespace::regnamespace, relname) as name
from pg_depend d
join pg_rewrite rule on d.classid = 'pg_rewrite'::regclass and rule.oid = d.objid
join pg_class c on c.oid = rule.ev_class
where d.refclassid = 'pg_class'::regclass and d.refobjid in (table own) and relkind in ('v', 'm')
union
select format('the foreign key %I of %s.%I', conname, relnamespace::regnamespace, relname)
from pg_constraint join pg_class c on c.oid = conrelid
where confrelid in (table own) and conrelid not in (table own)
order by 1`;

/** The pipeline's tables and lookups, and its schema if nothing else is in it. Nothing of a user's goes with them. */
export const dropPostgresTables: DatabaseTarget['drop'] = async (database, pipeline) => {
  const tables = await ownTables(database, pipeline);
  const dependents = await database.query<{ name: string }>(DEPENDENTS, [tables]);
  if (dependents.length) throw inTheWay(pipeline, dependents.map(({ name }) => name).join(', '));
  return { places: tables.map(showName), commit: (tx) => dropTables(tx, pipeline) };
};

const inTheWay = (pipeline: string, dependents: string, cause?: unknown) =>
  new DataError(
    `${pipeline}: its tables are still used by ${dependents}.\n` +
      `Starlift drops nothing of yours. Drop or change these, then run "starlift drop ${pipeline}" again.`,
    { cause },
  );

async function dropTables(tx: Transaction, pipeline: string): Promise<void> {
  const tables = await ownTables(tx, pipeline);
  try {
    if (tables.length) await tx.alter(`drop table ${tables.join(', ')}`);
  } catch (error) {
    if (codeOf(error) !== HAS_DEPENDENTS) throw error;
    throw inTheWay(pipeline, `other objects (${(error as { detail?: string }).detail?.replaceAll('\n', '; ')})`, error);
  }
  // A role that may not create schemas was given this one, and needs it to deploy the name again.
  if (!(await tx.query(`select where has_database_privilege(current_database(), 'create')`)).length) return;
  await tx.query('savepoint before_schema');
  await tx.query(`drop schema if exists ${ident(schemaOf(pipeline))}`).catch((error: unknown) => {
    if (![HAS_DEPENDENTS, NOT_ALLOWED].includes(codeOf(error) ?? '')) throw error;
    return tx.query('rollback to before_schema');
  });
}
