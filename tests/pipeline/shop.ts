import { jsonLines } from './project.js';

/** A small star, fresh each time so that a test can change it. */
export const shop = () => ({
  sources: {
    customers: { path: 'customers', columns: { id: 'varchar(5)', city: 'varchar(10)', at: 'date' } },
    orders: {
      path: 'orders',
      max_rejected: '50%',
      columns: { id: 'integer', customer: 'varchar(5)', day: 'date', amount: 'decimal(6,2)' },
    },
  },
  dimensions: {
    dim_customer: {
      sql: 'select id, city, "at" from customers',
      key: 'customer_key',
      natural_key: 'id',
      order_by: 'at',
    },
  },
  facts: {
    fact_orders: {
      sql: 'select id, amount, day, customer as _customer from orders',
      grain: 'id',
      references: { customer_key: { dimension: 'dim_customer', match: '_customer', as_of: 'day' } },
    },
  },
});

export const customers = (...rows) => jsonLines(...rows.map(([id, city, at]) => ({ id, city, at })));

export const orders = (...lines) => ['id,customer,day,amount', ...lines, ''].join('\n');

export const firstFiles = {
  'customers/1.json': customers(['c1', 'Oslo', '2024-01-01'], ['c2', 'Lima', '2024-01-01']),
  'orders/1.csv': orders('1,c1,2024-02-01,10.50', '2,c2,2024-02-02,20', '3,c1,2024-04-01,30'),
};

export const ORDERS =
  'select f.id, d.id as customer, city from {s}.fact_orders f join {s}.dim_customer d using (customer_key) order by 1';
