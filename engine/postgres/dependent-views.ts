import { AccessError } from '../errors.js';
import { idents } from '../sql/quote.js';
import type { Queryable, Transaction } from './database.js';
import { readGrants, setGrants, type Grant } from './grants.js';

interface View {
  name: string;
  kind: 'view' | 'materialized view';
  create: string;
  /** Statements that restore the view's owner, comments, indexes, triggers and rules. */
  extras: string[];
  owner: string;
  /** The statements that an administrator must run before this role may recreate the view. Empty if it may already. */
  lacking: string[];
}

// Finds the views that read columns `$2` of table `$1`, directly or not. Each comes after those that it reads.
const DEPENDENT_VIEWS = `
with recursive dependent as (
  select rule.ev_class as oid, 1 as depth
  from pg_depend d
  join pg_rewrite rule on d.classid = 'pg_rewrite'::regclass and rule.oid = d.objid
  join pg_attribute a on a.attrelid = d.refobjid and a.attnum = d.refobjsubid
  where d.refobjid = $1::regclass and a.attname = any($2)
  union
  select rule.ev_class, depth + 1
  from dependent
  join pg_depend d on d.refobjid = dependent.oid
  join pg_rewrite rule on d.classid = 'pg_rewrite'::regclass and rule.oid = d.objid and rule.ev_class <> dependent.oid
)
select name, kind,
  format('create %s %s %s as %s %s', kind, name, 'with (' || array_to_string(reloptions, ', ') || ')',
    rtrim(pg_get_viewdef(c.oid), ';'), case when not relispopulated then 'with no data' end) as create,
  array(
    select format('comment on %s %s is %L', kind, name, obj_description(c.oid, 'pg_class'))
    union all select format('comment on column %s.%I is %L', name, attname, col_description(c.oid, attnum))
      from pg_attribute where attrelid = c.oid and attnum > 0 and col_description(c.oid, attnum) is not null
    union all select pg_get_indexdef(indexrelid) from pg_index where indrelid = c.oid
    union all select pg_get_triggerdef(oid) from pg_trigger where tgrelid = c.oid
    union all select pg_get_ruledef(oid) from pg_rewrite where ev_class = c.oid and rulename <> '_RETURN'
    union all select format('alter %s %s owner to %s', kind, name, relowner::regrole)
  ) as extras,
  relowner::regrole::text as owner,
  array(
    select case when rolsuper then format('alter %s %s owner to %I', kind, name, current_user)
        else format('grant %I to %I', rolname, current_user) end
      from pg_roles where oid = relowner and not (pg_has_role(relowner, 'usage') and pg_has_role(relowner,
        case when current_setting('server_version_num')::int < 160000 then 'member' else 'set' end))
    union all select distinct format('grant usage, create on schema %s to %s', relnamespace::regnamespace, role.oid::regrole)
      from pg_roles role where (role.oid = relowner or rolname = current_user) and current_setting('is_superuser') = 'off'
        and not has_schema_privilege(role.oid, relnamespace, 'create')
  ) as lacking
from (select oid, max(depth) as depth from dependent group by oid) found
join pg_class c using (oid),
lateral (select format('%s.%I', relnamespace::regnamespace, relname) as name,
  case relkind when 'm' then 'materialized view' else 'view' end as kind) named
where relkind in ('v', 'm')
order by depth`;

/** The views that must be dropped to change the type of `columns`. Throws if this role could not recreate one. */
export async function viewsOver(db: Queryable, table: string, columns: string[]): Promise<View[]> {
  const views = columns.length ? await db.query<View>(DEPENDENT_VIEWS, [table, columns]) : [];
  const foreign = views.filter((view) => view.lacking.length);
  if (!foreign.length) return views;
  const named = foreign.map(({ kind, name, owner }) => `the ${kind} ${name} (owner ${owner})`);
  const grants = new Set(foreign.flatMap((view) => view.lacking));
  throw new AccessError(
    `${table}: to change the type of ${idents(columns)}, ${named.join(' and ')} must be dropped and made again, which this role may not do.\n` +
      `Have the owner drop it for one run, keep the old type, or have an administrator run: ${[...grants].join('; ')};`,
  );
}

/**
 * Postgres will not change the type of a column that a view reads. So the views over `columns` are dropped for the
 * change and made again as they were, in the same transaction.
 */
export async function withViewsAside(
  tx: Transaction,
  table: string,
  columns: string[],
  change: () => Promise<unknown>,
): Promise<void> {
  const views = await viewsOver(tx, table, columns);
  const grants = new Map<View, Grant[]>();
  for (const view of views.toReversed()) {
    grants.set(view, await readGrants(tx, view.name));
    await tx.alter(`drop ${view.kind} ${view.name}`);
  }
  await change();
  for (const view of views) {
    for (const sql of [view.create, ...view.extras]) await tx.query(sql);
    // This follows the change of owner, which would hand this role's own privileges to the owner.
    await setGrants(tx, view.name, grants.get(view)!);
  }
}
