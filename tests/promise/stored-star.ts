import { csv, idsAndValues } from '../pipeline/project.js';
import { customers, firstFiles, orders, shop } from '../pipeline/shop.js';

/** The pipeline behind the recordings. It must stay as it is, since they were made with it. */
export function storedStar() {
  const document = { ...shop(), lookups: { regions: 'regions.csv' } };
  document.dimensions.dim_customer.history = 'city';
  document.facts.by_region = { sql: 'select id, region from customers join regions using (city)', target: 'lake' };
  return document;
}

export const DELIVERIES = [
  { ...firstFiles, 'regions.csv': 'city,region\nOslo,north\nRome,south\n' },
  { 'customers/2.json': customers(['c1', 'Rome', '2024-03-01']), 'orders/2.csv': orders('4,c9,2024-05-01,40', 'x,,,') },
];

export const STAR = `select f.id, customer_key, d.id as customer, city
  from {s}.fact_orders f join {s}.dim_customer d using (customer_key) order by 1`;

/** A pipeline whose one table, after both deliveries, has a state with removed rows. It must stay as it is too. */
export const storedUpdates = () => idsAndValues({}, { facts: { f: { sql: 'select id, v from s', grain: 'id' } } });

export const UPDATES = {
  'in/1.csv': csv(...Array.from({ length: 20 }, (_, id) => `${id},0`)),
  'in/2.csv': csv('3,1', '20,1'),
};

/** A pipeline with an overwritten export, and a table of the warehouse's own database. It must stay as it is too. */
export const storedKeyed = () => ({
  databases: { own: { url_env: 'STARLIFT_DATABASE_URL' } },
  sources: {
    s: { path: 's.csv', key: 'id', columns: { id: 'integer', v: 'integer' } },
    t: { database: 'own', query: 'select 1 as id, 5 as n', key: 'id', columns: { id: 'integer', n: 'integer' } },
  },
  dimensions: {
    d: { sql: 'select id, v, n from s left join t using (id)', key: 'k', natural_key: 'id', history: 'v' },
  },
});

export const EXPORTS = [csv('1,1', '2,2', '3,3'), csv('1,10', '2,2'), csv('1,100', '2,2')];
