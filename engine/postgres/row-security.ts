// Starlift must see every row of its tables: one that a policy hides would be taken for lost, and be written again.
// With `row_security` off, Postgres refuses a statement to which a policy applies, rather than filter its rows.
import pg from 'pg';
import { AccessError } from '../errors.js';

/** Lasts until the end of the transaction, so it also works behind a pooler. It returns no row. */
export const NO_ROW_SECURITY = `select where set_config('row_security', 'off', true) is null`;

/**
 * Runs a statement without `begin`, and with `row_security` off. The setting is sent in the same round trip, which makes
 * the two one implicit transaction.
 */
export async function queryAllRows<Row>(client: pg.ClientBase, sql: string, values: unknown[] = []): Promise<Row[]> {
  const results = await new Promise<pg.QueryResult | pg.QueryResult[]>((resolve, reject) => {
    const text = values.length ? sql : `${NO_ROW_SECURITY}; ${sql}`;
    const query = new pg.Query(text, values, (error, result) => (error ? reject(error) : resolve(result)));
    const submit = query.submit.bind(query);
    // A text with parameters can hold only one statement, so there the setting goes ahead in messages of its own.
    if (values.length) {
      query.submit = (connection) => {
        connection.parse({ name: '', text: NO_ROW_SECURITY, types: [] }, true);
        connection.bind({}, true);
        connection.execute({}, true);
        return submit(connection);
      };
    }
    client.query(query);
  });
  return [results].flat().at(-1)!.rows as Row[];
}

/** Turns a row-level security refusal into an error with the table and the remedy. Others are returned as they are. */
export async function explainRowSecurity(
  db: { query<Row>(sql: string, values?: unknown[]): Promise<Row[]> },
  cause: unknown,
): Promise<unknown> {
  if (!(cause instanceof pg.DatabaseError) || cause.routine !== 'check_enable_rls') return cause;
  // The message is in the server's language, and names the table without its schema.
  const tables = await db.query<{ name: string }>(
    `select format('%s.%I', relnamespace::regnamespace, relname) as name from pg_class
     where relrowsecurity and row_security_active(oid) and has_any_column_privilege(oid, 'select, insert, update')
       and relname = substring($1 from '["«»] ?(.+?) ?["«»]') order by 1`,
    [cause.message],
  );
  if (!tables.length) return cause;
  const names = tables.map(({ name }) => name);
  const remedy = cause.where
    ? `It was met in ${cause.where.split('\n').at(-1)}. To keep that function under the policies, run: alter function <name> set row_security = on;`
    : `Give the role bypassrls, or let it own the table and keep the policies for other roles: ${names.map((name) => `alter table ${name} no force row level security;`).join(' ')}`;
  return new AccessError(
    `${names.join(', ')}: row-level security applies to Starlift's role, and could hide rows that it must see.\n${remedy}`,
    { cause },
  );
}
