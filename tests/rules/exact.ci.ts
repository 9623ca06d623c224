import { describe, expect, it, onTestFinished, vi } from 'vitest';
import * as rules from '../../engine/rules/apply-rules.js';
import { cleanFiles, expectAgreement, jsonLines, REJECTED, type Cleaned } from './clean-files.js';

const TABLE = { database: 'shop', table: 'public.customer', key: 'id' };

/** Cleans a database's records with and without the quick paths. */
const cleanRecords = (columns, ...records) =>
  expectAgreement(
    { 'shop:v=1/public.customer': jsonLines(...records) },
    { id: 'integer', ...columns },
    TABLE,
  ) as Promise<Cleaned>;

describe("a database's records", () => {
  // Each value is JSON as a kind of database spells it.
  it.each<[unknown, Record<string, unknown>]>([
    [
      { type: 'text', required: true },
      { '""': '', '" a "': ' a ', '"NULL"': 'NULL', null: REJECTED, '"\\u0000"': REJECTED },
    ],
    [
      { type: 'text', default: 'none' },
      { '""': '', null: 'none' },
    ],
    [
      { type: 'text', clean: "'<' || value || '>'" },
      { '""': '<>', null: null },
    ],
    [
      { type: 'text', nulls: ['-'] },
      { '"-"': null, '" -"': ' -' },
    ],
    ['text[]', { '["",null," a"]': ['', null, ' a'], '[]': [], '"{a,b}"': REJECTED, '""': REJECTED }],
    [
      'integer',
      { 7: 7, '""': REJECTED, '" 7"': REJECTED, '"NULL"': REJECTED, '"1,000"': REJECTED, 2147483648: REJECTED },
    ],
    ['integer[]', { '[1,null]': [1, null], '[""]': REJECTED }],
    ['ubigint', { '18446744073709551615': '18446744073709551615', '-1': REJECTED }],
    [
      'decimal(6,3)',
      {
        '1.234': '1.234',
        '"1.234"': '1.234',
        '"1,234"': REJECTED,
        '"$1"': REJECTED,
        '"NaN"': REJECTED,
        '1.2345': REJECTED,
      },
    ],
    ['boolean', { true: true, 0: false, 1: true, 2: REJECTED, '""': REJECTED }],
    [
      'double',
      {
        '0.30000000000000004': 0.1 + 0.2,
        '1e+300': 1e300,
        '5e-324': 5e-324,
        '"NaN"': 'NaN',
        '"-Infinity"': '-Infinity',
        '9007199254740993': REJECTED,
        '0.12345678901234567891': REJECTED,
      },
    ],
    [
      'float',
      {
        '0.1': Math.fround(0.1),
        '0.10000000149011612': Math.fround(0.1),
        '0.123456789012': REJECTED,
        16777217: REJECTED,
        '1e300': REJECTED,
      },
    ],
    ['date', { '"2024-03-04"': '2024-03-04', '"0000-00-00"': REJECTED, '"13/04/2024"': REJECTED }],
    [
      'interval',
      {
        '"3 days"': '3 days',
        '"-3 days"': REJECTED,
        '"00:00:00.000001"': REJECTED,
        '"2000:00:00"': REJECTED,
      },
    ],
    [
      'timestamp',
      {
        '"2024-03-04T05:06:07.000008Z"': '2024-03-04 05:06:07.000008',
        '"-infinity"': '-infinity',
        '"2024-03-04 05:06:07.0000089"': REJECTED,
      },
    ],
    ['json', { '""': '""', '{"a": 1.10}': '{"a":1.10}' }],
  ])('gives each value of %j exactly, or rejects it', async (rule, expected) => {
    const values = Object.keys(expected);
    const { rows, rejects } = await cleanRecords(
      { v: rule },
      ...values.map((value, id) => `{"id":${id},"v":${value}}`),
    );
    const loaded = new Map(rows.map((row) => [row.id, row.v]));
    expect(Object.fromEntries(values.map((value, id) => [value, loaded.has(id) ? loaded.get(id) : REJECTED]))).toEqual(
      expected,
    );
    for (const { passed } of rejects) expect(JSON.parse(passed)).toEqual({ id: expect.any(String), __op: null });
  });

  it.each([{}, { clean: "coalesce(value, 'cleaned')" }])(
    'exempts a field that a record lacks from its rules (%j)',
    async (rule) => {
      const { rows, rejects, warnings } = await cleanRecords(
        {
          a: { type: 'text', required: true },
          b: { type: 'text', default: 'x', ...rule },
          c: { type: 'integer', check: 'c is not null' },
        },
        { id: 1, __op: 'd' },
        { id: 2, a: 'a', b: 'b', c: 3, gone: 4 },
        { id: 3, c: null },
        { id: null, __op: 'd' },
      );
      expect(rows).toEqual([
        { id: 1, a: null, b: null, c: null, __op: 'd' },
        { id: 2, a: 'a', b: 'b', c: 3, __op: null },
      ]);
      expect(rejects.map(({ column, passed }) => [column, JSON.parse(passed).__op])).toEqual([
        ['c', null],
        ['id', 'd'],
      ]);
      expect(warnings).toEqual([]);
    },
  );

  it('takes ordinary rows straight to silver', async () => {
    const sql = vi.spyOn(rules, 'applyRules');
    onTestFinished(() => sql.mockRestore());
    const { rows } = await cleanFiles(
      { 'shop:orders': '{"id":1,"a":"","b":null,"c":12.50,"d":"2024-03-04 05:06:07.5Z","e":1}\n{"id":2,"__op":"d"}' },
      { id: 'bigint', a: 'text', b: 'date', c: 'decimal(9,2)', d: 'timestamptz', e: 'boolean' },
      TABLE,
    );
    expect(rows).toMatchObject([{ a: '', b: null, c: '12.50', e: true, __op: null }, { __op: 'd' }]);
    expect(sql).not.toHaveBeenCalled();
  });

  it('matches names exactly', async () => {
    const { rows } = await cleanRecords(
      { a_b: 'text', ab: 'text', op: 'text', v: 'text', dotted: { type: 'text', from: 'a.b' } },
      { id: 1, a_b: '1', ab: '2', 'a.b': '3', op: 'd', V: '4' },
    );
    expect(rows).toEqual([{ id: 1, a_b: '1', ab: '2', op: 'd', v: null, dotted: '3', __op: null }]);
  });
});

it("rejects a file's record whose key is empty", async () => {
  const { rows, rejects } = (await expectAgreement(
    { 'a.csv': 'id,v\n1,a\n,b' },
    { id: 'integer', v: 'text' },
    { key: 'id' },
  )) as Cleaned;
  expect(rows).toEqual([{ id: 1, v: 'a' }]);
  expect(rejects).toMatchObject([{ column: 'id', reason: 'the value is required, but is empty or missing' }]);
});

it("asks for the decimal mark and the date order of a table's snapshots, of which it later sees only changes", async () => {
  const columns = { id: 'integer', price: 'decimal(9,2)', day: 'date' };
  const { warnings } = await cleanFiles({ 'a.csv': 'id;price;day\n1;1,50;03/13/2024' }, columns, {
    key: 'id',
    delivers: 'snapshots',
  });
  expect(warnings).toEqual(['Set its format', "Set the source's decimal"].map((text) => expect.stringContaining(text)));
});
