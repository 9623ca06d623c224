// The property test's pipeline, and the queries that read its tables. `{sales}` is the folder of that source.

const person = { dimension: 'dim_person', match: ['_a', '_b'] };
/** `folders` has the folder of each source. */
export const pipeline = (on_change, archives, folders, retain) => ({
  sources: {
    people: {
      path: folders.people,
      on_change,
      archive: archives ? 'done' : undefined,
      retain,
      columns: { a: 'text', b: 'text', city: 'text', name: 'text', t: 'integer' },
    },
    sales: {
      path: folders.sales,
      archive: archives ? 'done' : undefined,
      retain,
      on_change,
      max_rejected: '100%',
      columns: { id: 'integer', a: 'text', b: 'text', t: 'integer', amount: 'integer' },
    },
  },
  lookups: { sizes: 'sizes.csv' },
  views: { named: "select * from people where name is distinct from 'z'" },
  dimensions: {
    dim_city: { sql: 'select distinct city, name from named', key: 'city_key', natural_key: 'city' },
    dim_person: {
      sql: 'with people as (select * from people) select a, b, city, name, t from people',
      key: 'person_key',
      natural_key: ['a', 'b'],
      order_by: 't',
      history: ['city'],
      references: { city_key: { dimension: 'dim_city', match: 'city' } },
    },
    dim_sale: {
      sql: 'select id, amount, t as _t, a as _a, b as _b from sales',
      key: 'version_key',
      natural_key: 'id',
      order_by: '_t',
      history: 'person_key',
      references: { person_key: { ...person, as_of: '_t', missing: 'unknown' } },
    },
    dim_snapshot: {
      sql: 'select id, a, amount, t as _t from sales where t is not null',
      key: 'snapshot_key',
      natural_key: 'id',
      order_by: '_t',
      history: 'a',
      snapshots: true,
      references: { above_key: { dimension: 'dim_snapshot', match: 'amount', missing: 'unknown' } },
    },
    dim_fed: {
      sql: 'select a, city, name, t as _t from people',
      natural_key: 'a',
      order_by: '_t',
      deleted: "name = 'z'",
      partial: true,
    },
    last_seen: { sql: 'select a, b, name, t as _t from people', natural_key: ['a', 'b'], order_by: '_t' },
  },
  facts: {
    fact_sales: {
      sql: 'select id, amount, t, a as _a, b as _b from sales',
      key: 'sale_key',
      grain: 'id',
      order_by: 't',
      references: { person_key: { ...person, as_of: 't' } },
    },
    fact_lines: {
      sql: 'select id, amount, size, a as _a, b as _b from sales left join sizes using (amount)',
      key: 'line_key',
      references: { person_key: { ...person, missing: 'unknown' } },
    },
    // Its filter reads the value that gets a record rejected, so such a record's key cannot be told.
    fact_open: {
      sql: 'select id, amount, t from sales where t is not null and amount > 0',
      grain: 'id',
      order_by: 't',
      snapshots: true,
    },
    fact_fed: {
      sql: 'select id, amount, t from sales',
      grain: 'id',
      order_by: 't',
      deleted: 'amount = 3',
      references: { snapshot_key: { dimension: 'dim_snapshot', match: 'id', as_of: 't', missing: 'unknown' } },
    },
    fact_files: { sql: 'select _file as file from sales' },
    fact_last: { sql: 'select amount, a as _a, b as _b from sales', grain: ['_a', '_b'] },
    fact_totals: { sql: 'select a, count(*) as sales, sum(amount)::integer as total from sales group by a' },
    fact_ranks: { sql: 'select amount, rank() over (order by amount) as place from sales' },
    fact_pairs: { sql: 'select id, name from sales join people using (a)', target: 'lake' },
    fact_outer: { sql: 'select name, amount from people p left join sales s on s.b = p.b' },
    fact_daily: {
      sql: 'select t, t as part, count(*) as sales, sum(amount) as total, max(amount) as most from fact_sales group by all',
      target: 'lake',
      partition_by: 'part',
    },
    fact_best: {
      sql: `with best as (from sales qualify row_number() over (partition by id order by amount desc, a) = 1)
        select id, amount, people from best left join (select a, count(*) as people from people group by a) using (a)`,
    },
    fact_names: { sql: 'select a from sales union select name from last_seen' },
  },
});

const pointsTo = 'p.person_key <> 0 as known, p.a, p.b, p.valid_from';
export const QUERIES = {
  dim_city: 'select city, name from {s}.dim_city where city_key <> 0',
  dim_person: `select a, b, p.city, p.name, valid_from, valid_to, is_current, c.city as through_key
    from {s}.dim_person p join {s}.dim_city c using (city_key) where person_key <> 0`,
  dim_sale: `select id, amount, s.valid_from as start, s.valid_to, ${pointsTo}
    from {s}.dim_sale s join {s}.dim_person p using (person_key) where version_key <> 0`,
  dim_snapshot: `select p.id, p.a, p.amount, p.valid_from, p.valid_to, p.is_deleted, above.id as above, above.valid_from as since
    from {s}.dim_snapshot p join {s}.dim_snapshot above on above.snapshot_key = p.above_key where p.snapshot_key <> 0`,
  dim_fed: 'select * from {s}.dim_fed',
  fact_open: 'select * from {s}.fact_open',
  fact_fed: `select f.id, f.amount, f.t, p.id as member, p.valid_from from {s}.fact_fed f join {s}.dim_snapshot p using (snapshot_key)`,
  fact_files: `select replace(file, '{sales}', 'sales') from {s}.fact_files`,
  last_seen: 'select a, b, name from {s}.last_seen',
  fact_sales: `select id, amount, ${pointsTo} from {s}.fact_sales left join {s}.dim_person p using (person_key)`,
  fact_lines: `select id, amount, size, ${pointsTo} from {s}.fact_lines left join {s}.dim_person p using (person_key)`,
  fact_last: 'select * from {s}.fact_last',
  fact_totals: 'select * from {s}.fact_totals',
  fact_ranks: 'select * from {s}.fact_ranks',
  fact_outer: 'select * from {s}.fact_outer',
  fact_best: 'select * from {s}.fact_best',
  fact_names: 'select * from {s}.fact_names',
  rejects: `select "column", replace(file, '{sales}', 'sales') from starlift.rejects where pipeline = '{s}'`,
};

export const KEYED_TABLES = ['dim_city', 'dim_person', 'dim_sale', 'dim_snapshot', 'fact_sales', 'fact_lines'].map(
  (table) => `{s}.${table}`,
);

/** The columns to read of the tables in the lake. */
export const LAKE_COLUMNS = { fact_pairs: 'id, name', fact_daily: 't, sales::integer, total::integer, most' };

/** The planner's rules, as the summary words them. */
export const RULES = [
  /row by row$/,
  /matched again$/,
  /computed again$/,
  /were adjusted$/,
  /changed members/,
  /a window$/,
  /compared again$/,
];
