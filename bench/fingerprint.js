import { withSession } from '../dist/engine/duckdb/session.js';
import { literal } from '../dist/engine/sql/quote.js';

const CALENDAR = 'day_date, day, month, year';
const COMPANY = 'firmidcrc32, city, company, sector';
const APPLICANT = 'dateid, applicationdate, age, postingid, firstname, lastname, skills';

const ordersFact = (s) => ({
  fact_orders: `select order_id, customer_id, placed_at, updated_at, status, amount from ${s}.fact_orders`,
});

/** Surrogate keys may differ, so a fact is compared through the members that its keys point to. */
const POSTGRES_TABLES = {
  'job-adverts': (s) => ({
    dt_date: `select dateid, ${CALENDAR} from ${s}.dt_date`,
    dt_date_advert: `select dateadvertid, ${CALENDAR} from ${s}.dt_date_advert`,
    dt_company: `select ${COMPANY} from ${s}.dt_company where companyid <> 0`,
    dt_advert: `select dateadvertid, publicationdatetime, id, activedays, applyurl, status, benefits, title
      from ${s}.dt_advert where advertid <> 0`,
    ft_applicants: `select ${APPLICANT}, ${COMPANY}, advert.id
      from ${s}.ft_applicants join ${s}.dt_company using (companyid) join ${s}.dt_advert advert using (advertid)`,
  }),
  orders: (s) => ({
    dim_customer: `select customer_id, name, city, valid_from, valid_to
      from ${s}.dim_customer where customer_id is not null`,
    fact_orders: `select order_id, placed_at, updated_at, status, amount, date_key, customer.customer_id, valid_from
      from ${s}.fact_orders left join ${s}.dim_customer customer using (customer_key)`,
    fact_daily: `select date_key, status, orders, amount from ${s}.fact_daily`,
  }),
  snapshots: (s) => ({
    dim_customer: `select customer_id, city, valid_from, valid_to, is_deleted from ${s}.dim_customer where customer_key <> 0`,
  }),
  'whole-export': ordersFact,
  'database-cursor': ordersFact,
  'database-replication': ordersFact,
  'large-rows': (s) => ({ fact_documents: `select document_id, body from ${s}.fact_documents` }),
  'order-totals': (s) => ({ fact_daily: `select * from ${s}.fact_daily` }),
  'top-films': (s) => ({
    top_movie: `select title, budget, year, revenue, rating, ratio, production_company, wikipedia_link, wikipedia_abstract
      from ${s}.top_movie`,
  }),
};

const LAKE_COLUMNS = {
  sparkify: {
    songplays:
      'start_time::timestamp, user_id, level, song_id, artist_id, session_id, location, user_agent, year, month',
    users: 'user_id, first_name, last_name, gender, level',
    songs: 'song_id, title, artist_id, year, duration',
    artists: `artist_id, name, coalesce(location, ''), latitude, longitude`,
    time: 'start_time::timestamp, hour, day, week, month, year, weekday',
  },
  'orders-delta': {
    dim_customer: 'customer_id, name, city, valid_from, valid_to',
    fact_orders: 'order_id, placed_at, updated_at, status, amount, date_key, month',
    fact_daily: 'date_key, status, orders, amount',
  },
};

/** Sums that the generator knows too. */
const TOTALS = { fact_daily: ', sum(orders)::integer as orders, sum(amount)::text as amount' };

/**
 * Saves writing each row as text, but is equal only where the columns have like types. A record's hash is
 * a weighted sum of its values' hashes, so it is hashed again: else values could change rows and leave the same sum.
 */
const RECORD_HASH = 'hashint8extended(hash_record_extended(t, 0), 0)';

/** What the fingerprint of a copy of this table must show. */
export async function rowsAndChecksum({ sql }, table) {
  const [content] = await sql(
    `select count(*)::integer as rows, sum(${RECORD_HASH})::text as checksum from ${table} t`,
  );
  return content;
}

/** The number of rows, a checksum of all values and the indexes of each table that a load made. */
export async function fingerprint({ sql }, { example, schema, withoutChecksums, likeTypes }, tablesFolder) {
  if (LAKE_COLUMNS[example]) return lakeFingerprint(LAKE_COLUMNS[example], tablesFolder);
  const isOrders = example === 'orders';
  const checksum = withoutChecksums
    ? 'null'
    : `sum(${isOrders || likeTypes ? RECORD_HASH : 'hashtextextended(t::text, 0)'})`;
  const tables = {};
  for (const [table, query] of Object.entries(POSTGRES_TABLES[example](schema))) {
    const [content] = await sql(
      `select count(*)::integer as rows, ${checksum}::text as checksum ${TOTALS[table] ?? ''} from (${query}) t`,
    );
    const [storage] = await sql(
      `select relpersistence = 'p' as logged, array(
         select regexp_replace(pg_get_indexdef(indexrelid), ' INDEX .* USING', '') from pg_index where indrelid = oid order by 1
       ) as indexes from pg_class where oid = $1::regclass`,
      [`${schema}.${table}`],
    );
    // In the orders star, each contender has the indexes that its own way of loading needs.
    if (isOrders) delete storage.indexes;
    tables[table] = { ...content, ...storage };
  }
  return tables;
}

function lakeFingerprint(columnsOf, folder) {
  return withSession(async (session) => {
    const tables = {};
    for (const [table, columns] of Object.entries(columnsOf)) {
      const files = await session.all(`select file from glob(${literal(`${folder}/${table}/**/*.parquet`)})
        where not contains(file, '/_delta_log/')`);
      [tables[table]] = await session.all(
        `select count(*)::integer as rows, sum(hash(row(${columns})::text))::text as checksum ${TOTALS[table] ?? ''}
         from read_parquet([${files.map(({ file }) => literal(file))}], hive_partitioning = true)`,
      );
    }
    return tables;
  });
}
