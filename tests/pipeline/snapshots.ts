export const [JAN, FEB, MAR, APR] = ['2024-01-01', '2024-02-01', '2024-03-01', '2024-04-01'];

/** Daily exports `in/<day>.csv` of customers, and a dimension with history over them. */
export const withSnapshots = (settings = {}, more = {}) => ({
  sources: {
    customers: {
      path: 'in/*.csv',
      on_change: 'replace',
      max_rejected: '100%',
      columns: {
        id: 'varchar(8)',
        city: 'text',
        score: 'integer',
        day: { type: 'date', from: '_file', clean: "nullif(regexp_extract(parse_filename(value), '[\\d-]{10}'), '')" },
      },
    },
  },
  dimensions: {
    customer: {
      sql: 'select id, city, score, day as _day from customers',
      key: 'ck',
      natural_key: 'id',
      order_by: '_day',
      history: 'city',
      snapshots: true,
      ...settings,
    },
  },
  ...more,
});

/** A line may be just an id. */
export const snapshot = (...lines) =>
  ['id,city,score', ...lines.map((line) => (line.includes(',') ? line : `${line},Leeds,1`)), ''].join('\n');

export const VERSIONS =
  'select id, valid_from::text, valid_to::text, is_current, is_deleted from {s}.customer where ck <> 0 order by 1, 2';

export const deletedOf = async (project) =>
  (await project.rows('select distinct id from {s}.customer where is_deleted order by 1')).flat();
