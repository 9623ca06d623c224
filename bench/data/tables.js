// Whole tables: as an export that is overwritten, and in a Postgres of their own.
import { createReadStream, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { cached } from '../cache.js';
import { withPostgres } from '../source-postgres.js';
import { queries, write } from './orders.js';

const WARM_UP_ROWS = 100_000;
export const ORDER_COLUMNS =
  'order_id bigint, customer_id integer, placed_at timestamp, updated_at timestamp, status text, amount numeric(12, 2)';

export const exportWarmUp = ({ seed }) => wholeExports({ seed, count: WARM_UP_ROWS });

/** Two folders, each with all orders in a file of the same name. `next` is a day later. */
export async function wholeExports({ seed, count }) {
  const { table, changes } = queries(seed, count, 1);
  const next = `with changes as (${changes(1)})
    from (${table}) anti join changes using (order_id)
    union all select * exclude (change) from changes where change <> 'delete' order by order_id`;
  const root = await cached(`data/exports-${seed}-${count}`, async (folder) => {
    for (const [name, rows] of Object.entries({ first: table, next })) {
      mkdirSync(join(folder, name));
      await write(rows, join(folder, name, 'orders.csv'));
    }
  });
  return { example: 'whole-export', likeTypes: true, params: { input: join(root, 'first') }, next: join(root, 'next') };
}

/** A stopped server with the table `orders`. `days` are files for `applyChanges`. */
export async function ordersDatabase({ seed, count, days = 0 }) {
  const home = await database(`data/shop-${seed}-${count}`, seed, (source, folder) =>
    createOrders(source, folder, 'orders', seed, count),
  );
  const data = { example: 'database-cursor', likeTypes: true, params: { table: 'orders' }, home };
  if (!days) return data;
  const files = (folder) => Array.from({ length: days }, (_, index) => join(folder, `${index + 1}.csv`));
  const later = await cached(`data/shop-${seed}-${count}-${days}-days`, async (folder) => {
    for (const [index, file] of files(folder).entries()) await write(queries(seed, count, 1).changes(index + 1), file);
  });
  return { ...data, days: files(later) };
}

/** A stopped server with the table `documents`. Each body is another million characters of one long random text. */
export async function documentsDatabase({ seed, count }) {
  const home = await database(`data/documents-${seed}-${count}`, seed, ({ sql }) =>
    sql(`create table documents (document_id bigint primary key, body text) with (toast.autovacuum_enabled = false);
      alter table documents alter body set storage external;
      with random as (
        select convert_to(string_agg(left(encode(sha256(('${seed} ' || n)::bytea), 'base64'), 40), '' order by n), 'utf8') as bytes
        from generate_series(1, 50000) n)
      insert into documents select id, convert_from(substr(bytes, 1 + id * 331 % 1000000, 1000000), 'utf8')
      from random, generate_series(1, ${count}) id`),
  );
  return { example: 'large-rows', likeTypes: true, params: { table: 'documents' }, home };
}

/** Every server also has a small table of orders, `warm_up`. */
function database(name, seed, fill) {
  return cached(name, (folder) =>
    withPostgres(folder, async (source) => {
      await createOrders(source, folder, 'warm_up', seed, WARM_UP_ROWS);
      await fill(source, folder);
      // A vacuum of the large values would write them all to the log, and double the size of the server.
      await source.sql('vacuum (freeze, analyze, process_toast false)');
    }),
  );
}

async function createOrders(source, folder, table, seed, count) {
  const file = join(folder, `${table}.csv`);
  await write(queries(seed, count, 1).table, file);
  // In one transaction the rows skip the log, which would else be copied with the server for each workload.
  await source.sql(`begin; create table ${table} (${ORDER_COLUMNS})`);
  await copyFile(source, file, table);
  await source.sql(`alter table ${table} add primary key (order_id); create index on ${table} (updated_at); commit`);
  rmSync(file);
}

/** Makes a day's changes to `orders`. Without `deletes`, the rows that would go are updated instead. */
export async function applyChanges(source, file, { deletes }) {
  await source.sql(`begin; create temporary table changes (${ORDER_COLUMNS}, change text) on commit drop`);
  await copyFile(source, file, 'changes');
  await source.sql(`analyze changes;
    merge into orders using changes c on c.order_id = orders.order_id
    when matched and c.change = 'delete' and ${deletes} then delete
    when matched then update set status = c.status, updated_at = c.updated_at
    when not matched then insert values (c.order_id, c.customer_id, c.placed_at, c.updated_at, c.status, c.amount);
    commit`);
}

/** Fills a table that the open transaction has created. */
export function copyFile({ client }, file, table) {
  const rows = client.query(copyFrom(`copy ${table} from stdin (format csv, header, freeze)`));
  return pipeline(createReadStream(file, { highWaterMark: 2 ** 20 }), rows);
}
