import { isDeepStrictEqual } from 'node:util';
import type { Queryable } from './database.js';

/** One privilege of one role, on a table or a view or on one of its columns. */
export interface Grant {
  grantee: string;
  sql: string;
}

/**
 * The privileges on `relation`, its owner's too. Grant options that this role can use come last: once it holds one,
 * Postgres records it as the grantor in place of the owner.
 */
export function readGrants(db: Queryable, relation: string): Promise<Grant[]> {
  return db.query<Grant>(
    `select role as grantee, format('grant %s %s on %s to %s %s', privilege_type, '(' || quote_ident(attname) || ')',
       $1::text, role, case when is_grantable then 'with grant option' end) as sql
     from (select null as attname, coalesce(relacl, acldefault('r', relowner)) as acl from pg_class where oid = $1::text::regclass
           union all select attname, attacl from pg_attribute where attrelid = $1::text::regclass) acls,
       aclexplode(acl), coalesce(nullif(grantee, 0)::regrole::text, 'public') as role
     order by case when is_grantable then pg_has_role(grantee, 'usage') else false end, sql`,
    [relation],
  );
}

/** Gives `relation` just the `wanted` privileges, which `readGrants` found on an earlier relation of that name. */
export async function setGrants(db: Queryable, relation: string, wanted: Grant[]): Promise<void> {
  const found = await readGrants(db, relation);
  if (isDeepStrictEqual(found, wanted)) return;
  const revokes = [...new Set(found.map(({ grantee }) => `revoke all on ${relation} from ${grantee} cascade`))];
  await db.query([...revokes, ...wanted.map(({ sql }) => sql)].join(';'));
}
