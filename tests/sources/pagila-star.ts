// What the star that init drafts from Pagila must hold, said in plain SQL on the source.
import { expect } from 'vitest';
import type { Sandbox } from '../support/sandbox.js';
import type { Dialect, Execute } from './pagila-database.js';

const PLACE = 'address, address2, address_district, address_postal_code, address_phone, city, country';
const AT = 'a.address, a.address2, a.district, a.postal_code, a.phone, c.city, n.country';
const JOIN_PLACE = `join address a on a.address_id = s.address_id join city c on c.city_id = a.city_id
  join country n on n.country_id = c.country_id`;
const CURRENT = 'd.is_current and not d.is_deleted';
const THROUGH_KEYS = `join dim_customer c using (customer_key) join dim_staff s using (staff_key)
  join dim_inventory i using (inventory_key) join dim_film m on m.film_key = f.film_key
  join dim_store o on o.store_key = f.store_key`;

/** A query on the warehouse, and one on the source. `TIME(x)` and `DAY(x)` are spelled by the dialect. */
const PAIRS: Record<string, [string, string]> = {
  dim_customer: [
    `select customer_id, first_name, last_name, d.email, TIME(create_date), o.store_id, ${PLACE.replace(/\w+/g, 'd.$&')}
      from dim_customer d join dim_store o using (store_key) where customer_key <> 0 and ${CURRENT}`,
    `select customer_id, first_name, last_name, email, TIME(create_date), store_id, ${AT} from customer s ${JOIN_PLACE}`,
  ],
  dim_staff: [
    `select staff_id, username, o.store_id, ${PLACE.replace(/\w+/g, 'd.$&')}
      from dim_staff d join dim_store o using (store_key) where staff_key <> 0 and ${CURRENT}`,
    `select staff_id, username, store_id, ${AT} from staff s ${JOIN_PLACE}`,
  ],
  dim_store: [
    `select store_id, manager_staff_id, ${PLACE} from dim_store d where store_key <> 0 and ${CURRENT}`,
    `select store_id, manager_staff_id, ${AT} from store s ${JOIN_PLACE}`,
  ],
  dim_film: [
    `select film_id, title, rental_rate, rating, special_features, trim(language_name), trim(original_language_name)
      from dim_film where film_key <> 0`,
    `select film_id, title, rental_rate, rating, special_features, trim(l.name), trim(o.name) from film f
      join language l on l.language_id = f.language_id left join language o on o.language_id = f.original_language_id`,
  ],
  dim_actor: [
    'select actor_id, last_name from dim_actor where actor_key <> 0',
    'select actor_id, last_name from actor',
  ],
  dim_inventory: [
    `select inventory_id, film_id, store_id from dim_inventory join dim_film using (film_key)
      join dim_store using (store_key) where inventory_key <> 0`,
    'select inventory_id, film_id, store_id from inventory',
  ],
  bridge_film_actor: [
    'select a.actor_id, f.film_id from bridge_film_actor join dim_actor a using (actor_key) join dim_film f using (film_key)',
    'select actor_id, film_id from film_actor',
  ],
  bridge_film_category: [
    'select c.name, f.film_id from bridge_film_category join dim_category c using (category_key) join dim_film f using (film_key)',
    'select name, film_id from film_category join category using (category_id)',
  ],
  fact_rental: [
    `select rental_id, TIME(rental_date), TIME(return_date), rental_date_key, return_date_key, c.customer_id, s.staff_id,
      i.inventory_id, m.film_id, o.store_id from fact_rental f ${THROUGH_KEYS}`,
    `select rental_id, TIME(rental_date), TIME(return_date), DAY(rental_date), coalesce(DAY(return_date), '0'), customer_id,
      staff_id, inventory_id, film_id, store_id from rental join inventory using (inventory_id)`,
  ],
  fact_payment: [
    `select payment_id, amount, TIME(payment_date), payment_date_key, rental_id, rental_date_key, c.customer_id, s.staff_id,
      i.inventory_id, m.film_id, o.store_id from fact_payment f ${THROUGH_KEYS}`,
    `select payment_id, amount, TIME(payment_date), DAY(payment_date), rental_id, DAY(rental_date), p.customer_id, p.staff_id,
      inventory_id, film_id, store_id from payment p join rental using (rental_id) join inventory using (inventory_id)`,
  ],
};

const SPELLINGS = {
  postgres: { TIME: "to_char($, 'YYYY-MM-DD HH24:MI:SS.US')", DAY: "to_char($, 'YYYYMMDD')" },
  mariadb: { TIME: "date_format($, '%Y-%m-%d %H:%i:%s.%f')", DAY: "date_format($, '%Y%m%d')" },
};

async function linesOf(execute: Execute, dialect: Dialect, sql: string): Promise<string[]> {
  let count = 0;
  // A row is an object, so the values that a function gives need names that differ.
  const spelled = sql
    .replace(/(TIME|DAY)\((\w+)\)/g, (_, kind, column) => SPELLINGS[dialect][kind].replace('$', column))
    .replace(/\)(?=,\s+(?!'0')|\s+from )/g, () => `) as value_${++count}`);
  const rows = await execute(spelled);
  return rows.map((row) => JSON.stringify(Object.values(row).map((value) => (value === null ? null : `${value}`))));
}

export async function expectStarToEqualSource(box: Sandbox, execute: Execute, dialect: Dialect): Promise<void> {
  const warehouse = (sql: string) => box.sql(`set search_path = pagila; set timezone = 'UTC'; ${sql}`);
  for (const [table, [stored, plain]] of Object.entries(PAIRS)) {
    const [found, expected] = await Promise.all([
      linesOf(warehouse, 'postgres', stored),
      linesOf(execute, dialect, plain),
    ]);
    const without = (lines: string[], others: Set<string>) => lines.filter((line) => !others.has(line)).slice(0, 5);
    expect(
      { rows: found.length, extra: without(found, new Set(expected)), missing: without(expected, new Set(found)) },
      table,
    ).toEqual({ rows: expected.length, extra: [], missing: [] });
  }
}
