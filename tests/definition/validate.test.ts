import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { loadDefinition } from '../../engine/authoring/deploy/load-definition.js';
import { bindPipeline } from '../../engine/plan/bind-pipeline.js';
import { resolvePipeline } from '../../engine/plan/resolve-pipeline.js';

const dir = realpathSync(mkdtempSync(join(tmpdir(), 'starlift-definition-')));
afterAll(() => rmSync(dir, { recursive: true }));

const BASE = `name: my-shop
params: { input: ./data, top: 10, note: hello }
sources:
  orders:
    path: \${input}/orders
    columns:
      id: bigint
      code: { type: varchar(5), default: 007 }
dimensions:
  dim_code:
    sql: select code from orders
    key: code_key
    natural_key: code
facts:
  fact_orders:
    sql: select id, code as _code from orders
    references:
      code_key: { dimension: dim_code, match: [_code] }
`;

async function check(text, options = {}) {
  writeFileSync(join(dir, 'pipeline.yaml'), text);
  const definition = await loadDefinition(dir);
  const pipeline = resolvePipeline(definition, options);
  return { pipeline, tables: (await bindPipeline(pipeline, definition.lookups)).tables };
}

describe('a fault names its line and a remedy', () => {
  test.each([
    ['natural_key', 'natural_kye', /line 13.*natural_kye.*\nDid you mean "natural_key"/],
    [
      'type: varchar(5)',
      'type: decimal(5,2)',
      /line 8: inside \{ \}, the comma cuts decimal\(5,2\) in two.\nPut quotes/,
    ],
    ['id: bigint', 'id: { type: decimal(10,2), default: round(1,2) }', /line 7.* cuts decimal\(10,2\) in two/],
    ['default: 007', 'clean: replace(value, 1, 2)', /line 8.* cuts replace\(value, 1, 2\) in two/],
    ['default: 007', 'on_fail: rejct', /line 8.*\nDid you mean "reject"/],
    ['id: bigint', 'id: bigginteger', /line 7, sources.orders.columns.id/],
    ['    path: ${input}/orders\n', '', /line 4, sources.orders.path: this setting is missing/],
    ['${input}', '${inptu}', /line 5.*\nDid you mean "input"/],
    ['dimension: dim_code', 'dimension: dim_cod', /line 18.*\nDid you mean "dim_code"/],
    ['[_code]', '[_cod]', /line 18.*no column "_cod".*\nDid you mean "_code"/],
    ['[_code]', '[id]', /line 18.*"id" is BIGINT.*\nCast it to VARCHAR/],
    ['[_code]', '[_code, id]', /line 18.*match has 2/],
    ['select code from orders', 'select code from order_s', /line 11.*\nDid you mean "orders"/],
    ['select code from orders', 'select cod from orders', /line 11.*"cod" not found/],
    ['select code from orders', 'selec code from orders', /line 11.*syntax error/],
    ['select code from orders', 'select 1; drop table orders', /line 11.*not one select statement/],
    [
      'select code from orders',
      'select id::text as code from fact_orders',
      /line 11.*: dim_code reads fact_orders, and fact_orders refers to dim_code by code_key, so .*\nRemove one/,
    ],
    [
      'select code from orders',
      'select code from dim_code',
      /line 11.*the SQL of dim_code reads dim_code itself.\nRead the source/,
    ],
    ['key: code_key\n', 'key: code_key\n    snapshots: true\n', /line 13.*\nAdd "order_by"/],
    ['key: code_key\n', 'key: code_key\n    snapshots: true\n    order_by: code\n', /line 13.*in the key too/],
    ['key: code_key\n', 'key: code_key\n    max_deleted: 5\n', /line 13.*nothing deletes/],
    [
      'key: code_key\n',
      "key: code_key\n    deleted: op = 'D'\n",
      /line 13.*"op" not found[^]*Select any other as a helper/,
    ],
    ['key: code_key\n', 'key: code_key\n    deleted: code\n', /line 13.*VARCHAR, not true or false/],
    ['key: code_key\n', 'key: code_key\n    deleted: count(*) > 1\n', /line 13.*more than the row itself/],
    [
      'key: code_key\n',
      'key: code_key\n    deleted: code in (select code from orders)\n',
      /line 13.*more than the row/,
    ],
    ['key: code_key\n', 'key: code_key\n    validity: { valid_to: until }\n', /line 13.*neither history nor deletes/],
    [
      'select code from orders',
      'select code, id from orders\n    order_by: id\n    history: code\n    validity: { open_end: 9999-12-31 }',
      /line 14.*9999-12-31.*\nGive dim_code an open_end that is a BIGINT/,
    ],
    ['key: code_key\n', 'key: code_key\n    max_deleted: "10"\n', /line 13.*\nIt must be a share .* without quotes/],
    ['    references:', '    partial: true\n    references:', /line 17.*\nAdd a grain, or remove partial/],
    ['dimension: dim_code', 'missing: infer, dimension: crm.dim_code', /line 18.*only crm adds members/],
    ['select code from orders', 'nowhere.sql', /line 11.*there is no file/],
    ['select code from', 'select code, code from', /line 11.*"code" is used twice/],
    ['select code from', 'select code, 1 as code_key from', /line 11.*"code_key" is used twice/],
    ['select code from', `select code, 1 as ${'é'.repeat(32)} from`, /line 11.*63 bytes/],
    ['select code from', "select code, '${note}' as n from", /line 11.*\nWrite \$note/],
    ['    key: code_key\n', '', /no surrogate key/],
    ['key: code_key\n', 'key: code_key\n    history: code\n', /line 13.*\nAdd "order_by"/],
    ['key: code_key\n', 'key: code_key\n    target: lake\n    table: ../up\n', /line 14.*cannot name a folder/],
    ['  dim_code:', '\tdim_code:', /line 10/],
    ['    columns:', '    key: di\n    columns:', /line 6.*no column "di".\nDid you mean "id"/],
    ['    columns:', '    time: id\n    columns:', /line 6.*a source with a key.\nRemove time/],
    ['    columns:', '    key: id\n    time: id\n    columns:', /line 7.*each snapshot would delete all rows/],
    ['    columns:', '    cursor: id\n    columns:', /line 6.*applies to a database/],
    ['path: ${input}/orders', 'database: shop', /line 5.*no database "shop".\nDeclare it/],
    ['sources:', 'databases: { shop: { url_env: "postgres://a:secret@b" } }\nsources:', /^(?![^]*secret)[^]*line 3/],
    ...[
      ['table: t', /line 5.*needs a key/],
      ['table: t\n    key: id\n    archive: done', /line 9.*a setting for files/],
      ['table: t\n    key: id\n    delivers: changes', /line 9.*\nRemove delivers, or add "cursor"/],
      ['query: select 1\n    key: id\n    replication: true', /line 7.*all changes of one table/],
    ].map(([settings, message]) => [
      'sources:\n  orders:\n    path: ${input}/orders',
      `databases: { shop: { url_env: SHOP_URL } }\nsources:\n  orders:\n    database: shop\n    ${settings}`,
      message,
    ]),
    ['my-shop', 'starlift', /line 1.*reserved/],
  ])('%s as %s', async (from, to, message) => {
    await expect(check(BASE.replace(from, () => to))).rejects.toMatchObject({
      name: 'DefinitionError',
      message: expect.stringMatching(message),
    });
  });
});

test("paths start at the pipeline's folder, and given ones at the caller's", async () => {
  const pathWith = async (options) => (await check(BASE, options)).pipeline.sources[0].path;
  expect(await pathWith({ cwd: '/here' })).toBe(join(dir, 'data/orders'));
  expect(await pathWith({ cwd: '/here', params: { input: 'in' } })).toBe('/here/in/orders');
  expect(await pathWith({ cwd: '/here', inherited: [{ cwd: '/there', params: { input: 'in' } }] })).toBe(
    '/there/in/orders',
  );
  expect(await pathWith({ params: { input: 's3://bucket/in' } })).toBe('s3://bucket/in/orders');
});

test('a param in SQL is a value of the type of its default, and text that looks like one is left alone', async () => {
  const text = BASE.replace('select id, ', () => "select id, $note as note, $top as top, '$top' as t, ");
  const { pipeline, tables } = await check(text, { params: { note: "x'; drop table y; --", top: '3' } });
  expect(pipeline.tables[1].sql).toContain(`'x''; drop table y; --'  as note,  3  as top, '$top' as t`);
  expect(tables[1].columns.map((column) => column.type)).toEqual([
    'INTEGER',
    'BIGINT',
    'VARCHAR',
    'INTEGER',
    'VARCHAR',
  ]);
  await expect(check(text, { params: { top: '3 or 1' } })).rejects.toThrow('is not a number');
  await expect(check(text, { params: { tpo: 3 } })).rejects.toThrow('Did you mean "top"');
});

test('a default keeps its spelling, and the schema has no dash', async () => {
  const { pipeline } = await check(BASE);
  expect([pipeline.schema, pipeline.sources[0].columns[1].default]).toEqual(['my_shop', '007']);
});
