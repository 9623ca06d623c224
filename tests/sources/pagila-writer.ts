// The application behind Pagila: it changes the database one transaction at a time.
import type { Random } from '../chaos/random.js';
import type { Execute } from './pagila-database.js';

export function pagilaWriter(execute: Execute, random: Random) {
  let id = 100_000;
  /** The id of some row that exists. */
  async function any(table: string, where = 'true'): Promise<number> {
    const [{ count }] = await execute(`select count(*) as count from ${table} where ${where}`);
    const [row] = await execute(
      `select ${table}_id as id from ${table} where ${where} order by 1 limit 1 offset ${random.below(Number(count))}`,
    );
    return Number(row.id);
  }
  const now = () => `'${new Date().toISOString().slice(0, -1).replace('T', ' ')}123'`;
  const rent = async (customer: number) => {
    const [rental, staff] = [++id, await any('staff')];
    return [
      `insert into rental (rental_id, rental_date, inventory_id, customer_id, staff_id)
        values (${rental}, ${now()}, ${await any('inventory')}, ${customer}, ${staff})`,
      `insert into payment values (${++id}, ${customer}, ${staff}, ${rental}, ${random.below(999) / 100}, ${now()})`,
    ];
  };
  const set = async (table: string, values: string) => [
    `update ${table} set ${values} where ${table}_id = ${await any(table)}`,
  ];

  /** Changes that a cursor sees. */
  const writes: (() => Promise<string[]>)[] = [
    async () => rent(await any('customer')),
    async () => {
      const customer = ++id;
      return [
        `insert into address (address_id, address, district, city_id, phone) values (${customer}, 'Straße ${id}', '', ${await any('city')}, 'NULL')`,
        `insert into customer (customer_id, store_id, first_name, address_id, activebool, create_date)
          values (${customer}, ${await any('store')}, ' Zoë ', ${customer}, true, '2024-02-29')`,
        ...(await rent(customer)),
      ];
    },
    async () => {
      const actor = ++id;
      return [
        `insert into actor (actor_id, first_name, last_name) values (${actor}, 'New', 'O''Actor')`,
        `insert into film_actor (actor_id, film_id) values (${actor}, ${await any('film')})`,
      ];
    },
    () => set('rental', `return_date = ${random.pick([now(), 'null'])}`),
    async () => set('rental', `inventory_id = ${await any('inventory')}`),
    () => set('payment', `amount = ${random.below(999) / 100}`),
    async () => set('address', `city_id = ${await any('city')}`),
    () => set('city', `city = 'City ${++id}'`),
    () => set('country', `country = 'Country ${++id}'`),
    async () => set('customer', `email = 'm${++id}@example.org', store_id = ${await any('store')}`),
    async () => set('customer', `address_id = ${await any('address')}`),
    async () => set('store', `manager_staff_id = ${await any('staff')}, address_id = ${await any('address')}`),
    async () => set('inventory', `film_id = ${await any('film')}, store_id = ${await any('store')}`),
    async () => set('film', `original_language_id = ${random.pick([await any('language'), 'null'])}, rating = 'R'`),
  ];

  /** Changes that take a key away, which under a cursor only a full read finds. */
  const removals: (() => Promise<string[]>)[] = [
    async () => {
      const rental = await any('rental');
      return ['payment', 'rental'].map((table) => `delete from ${table} where rental_id = ${rental}`);
    },
    async () => {
      const customer = await any('customer');
      return [
        `delete from payment where customer_id = ${customer} or rental_id in (select rental_id from rental where customer_id = ${customer})`,
        ...['rental', 'customer'].map((table) => `delete from ${table} where customer_id = ${customer}`),
      ];
    },
    async () => {
      const actor = await any('actor');
      return ['film_actor', 'actor'].map((table) => `delete from ${table} where actor_id = ${actor}`);
    },
    ...['customer', 'rental', 'film', 'address'].map((table) => () => set(table, `${table}_id = ${++id}`)),
    () => set('payment', `payment_date = ${now()}`),
  ];

  const commit = async (change: (typeof writes)[number]) =>
    execute(['begin', ...(await change()), 'commit'].join(';\n'));
  const changes = (mayRemove: boolean) => (mayRemove ? [...writes, ...removals] : writes);
  return {
    writeOne: (mayRemove: boolean) => commit(random.pick(changes(mayRemove))),
    async writeEach(mayRemove: boolean) {
      for (const change of changes(mayRemove)) await commit(change);
    },
  };
}
