// Pagila's rows in a live database, under a schema with Pagila's keys.
import { withSession } from '../../engine/duckdb/session.js';
import { literal } from '../../engine/sql/quote.js';
import { realData } from '../examples/running.js';

export type Dialect = 'postgres' | 'mariadb';
/** Runs statements as the tables' owner, in UTC. */
export type Execute = (sql: string) => Promise<Record<string, unknown>[]>;

/** Each table's columns. A type in capitals is spelled by the dialect. The first column is the key, unless one is given. */
const TABLES = {
  country: 'country_id integer, country text, last_update STAMP',
  city: 'city_id integer, city text, country_id integer not null, last_update STAMP',
  address: `address_id integer, address text, address2 text, district text, city_id integer not null, postal_code text,
    phone text, last_update STAMP`,
  store: 'store_id integer, manager_staff_id integer not null, address_id integer not null, last_update STAMP',
  staff: `staff_id integer, first_name text, last_name text, address_id integer not null, email text,
    store_id integer not null, active boolean, username text, last_update STAMP, password text, picture BYTES`,
  customer: `customer_id integer, store_id integer not null, first_name text, last_name text, email text,
    address_id integer not null, activebool boolean, create_date date, last_update STAMP, active integer`,
  language: 'language_id integer, name char(20), last_update STAMP',
  film: `film_id integer, title text, description text, release_year integer, language_id integer not null,
    original_language_id integer, rental_duration smallint, rental_rate numeric(4,2), length smallint,
    replacement_cost numeric(5,2), rating RATING, last_update STAMP, special_features WORDS`,
  actor: 'actor_id integer, first_name text, last_name text, last_update STAMP',
  category: 'category_id integer, name text, last_update STAMP',
  film_actor: 'actor_id integer, film_id integer, last_update STAMP, primary key (actor_id, film_id)',
  film_category: 'film_id integer, category_id integer, last_update STAMP, primary key (film_id, category_id)',
  inventory: 'inventory_id integer, film_id integer not null, store_id integer not null, last_update STAMP',
  rental: `rental_id integer, rental_date INSTANT not null, inventory_id integer not null, customer_id integer not null,
    return_date INSTANT null, staff_id integer not null, last_update STAMP`,
  payment: `payment_id integer, customer_id integer not null, staff_id integer not null, rental_id integer not null,
    amount numeric(5,2), payment_date INSTANT not null, primary key (payment_date, payment_id)`,
};

const RATINGS = "('G', 'PG', 'PG-13', 'R', 'NC-17')";

function schemaOf(dialect: Dialect, isStamped: boolean): string[] {
  const isPostgres = dialect === 'postgres';
  const onUpdate = isStamped ? 'on update current_timestamp(6)' : '';
  const types = isPostgres
    ? {
        INSTANT: 'timestamptz',
        STAMP: 'timestamptz not null default now()',
        BYTES: 'bytea',
        RATING: 'rating',
        WORDS: 'text[]',
      }
    : {
        INSTANT: 'datetime(6)',
        STAMP: `timestamp(6) not null default current_timestamp(6) ${onUpdate}`,
        BYTES: 'blob',
        RATING: `enum${RATINGS}`,
        WORDS: 'text',
      };
  const tables = Object.entries(TABLES).map(([name, columns]) => {
    const key = columns.includes('primary key') ? '' : `, primary key (${name}_id)`;
    const parts = isPostgres && name === 'payment' ? 'partition by range (payment_date)' : '';
    return `create table ${name} (${columns.replace(/[A-Z]{5,}/g, (type) => types[type])}${key}) ${parts}`;
  });
  if (!isPostgres) return tables;
  const stamped = Object.keys(TABLES).filter((name) => isStamped && name !== 'payment');
  return [
    `create type rating as enum ${RATINGS}`,
    ...tables,
    `create table payment_early partition of payment for values from (minvalue) to ('2022-05-01')`,
    'create table payment_late partition of payment default',
    'create function last_updated() returns trigger language plpgsql as $$ begin new.last_update = now(); return new; end $$',
    ...stamped.map(
      (name) => `create trigger stamp before update on ${name} for each row execute function last_updated()`,
    ),
  ];
}

/** Each column such as `city_id` or `original_language_id` refers to the table that it names. */
const FOREIGN_KEYS = Object.entries(TABLES).flatMap(([table, columns]) =>
  [...columns.matchAll(/(?:\w+_)?([a-z]+)_id(?= integer)/g)]
    .filter(([, target]) => target !== table)
    .map(
      ([column, target]) =>
        `alter table ${table} add foreign key (${column}) references ${target} (${target}_id) on update cascade`,
    ),
);

/** `isStamped` has the server set each `last_update`. */
export async function loadPagila(execute: Execute, dialect: Dialect, isStamped: boolean): Promise<void> {
  await execute(schemaOf(dialect, isStamped).join(';\n'));
  for (const table of Object.keys(TABLES)) {
    const rows = await withSession((session) =>
      session.all<object>(
        `from read_csv(${literal(realData(`pagila/${table}.csv`))}, all_varchar = true, allow_quoted_nulls = false)`,
      ),
    );
    const values = rows.map((row) => `(${Object.values(row).map(spell).join()})`);
    await execute(`insert into ${table} (${Object.keys(rows[0]).join()}) values ${values.join()}`);
  }
  await execute([...FOREIGN_KEYS, `update staff set password = 'not-for-the-warehouse'`].join(';\n'));
  if (dialect === 'postgres') await execute('analyze');
}

/** A value of the files as a literal that both servers take. */
function spell(value: string | null): string {
  if (value === null) return 'null';
  if (/^[tf]$/.test(value)) return String(value === 't');
  const [, day, time, fraction = '', hours] = /^(\d{4}-\d\d-\d\d) ([\d:]{8})(\.\d+)?([+-]\d\d)$/.exec(value) ?? [];
  const inUtc = day && new Date(`${day}T${time}${hours}:00`).toISOString().slice(0, 19).replace('T', ' ') + fraction;
  return `'${(inUtc ?? value).replaceAll("'", "''")}'`;
}
