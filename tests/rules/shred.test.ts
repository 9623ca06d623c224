import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { withSession } from '../../engine/duckdb/session.js';
import { BronzeWriter } from '../../engine/readers/output/bronze-writer.js';
import * as rules from '../../engine/rules/apply-rules.js';
import { cleanBronze } from '../../engine/rules/clean-bronze.js';
import * as fields from '../../engine/rules/extract-fields.js';
import { RecordPicker } from '../../engine/rules/json/pick-columns.js';
import * as slowPath from '../../engine/rules/json/pick-remaining.js';
import { Shredder } from '../../engine/rules/shred/shredder.js';
import { propertyCases, slowCases } from '../support/slow.js';
import { cleanFiles, expectAgreement, jsonLines, sourceOf } from './clean-files.js';
import { SPELLINGS } from './spellings.js';

afterEach(() => vi.restoreAllMocks());

const clean = (records, columns, settings?) => cleanFiles({ 'a.json': jsonLines(...records) }, columns, settings);

const ordinary = (n) => ({
  id: n,
  ...(n % 2 && { größe: n / 4 }),
  extra: { a: [n, 'é\n'] },
  items: n % 3 ? [{ Sku: `"${n}` }] : null,
});
const ORDINARY = { id: 'bigint', größe: 'decimal(9,2)', items: 'struct(sku text)[]' };

test('ordinary records under plain rules go straight to silver, in any order of keys', async () => {
  const sql = vi.spyOn(rules, 'applyRules');
  const spelled = (n) =>
    Object.fromEntries(n % 5 ? Object.entries(ordinary(n)) : Object.entries(ordinary(n)).reverse());
  const { rows } = await clean(
    Array.from({ length: 500 }, (_, n) => JSON.stringify(spelled(n), null, 1)),
    ORDINARY,
  );
  expect(rows[1]).toEqual({ id: '1', größe: '0.25', items: [{ sku: '"1' }] });
  expect(sql).not.toHaveBeenCalled();
});

test('under other rules, ordinary records never take the slow path', async () => {
  const slow = vi.spyOn(slowPath, 'pickRemaining');
  const records = Array.from({ length: 500 }, (_, n) => ordinary(n));
  const { rows } = await clean(records, {
    ...ORDINARY,
    extra: 'json',
    id: { type: 'bigint', clean: 'nullif(value, 0)', required: true },
  });
  expect(rows[0]).toEqual({ id: '1', größe: '0.25', items: [{ sku: '"1' }], extra: '{"a":[1,"é\\n"]}' });
  expect(slow).not.toHaveBeenCalled();
});

test('a file with both an exact and a loose key loads by the exact one', async () => {
  const records = [...Array.from({ length: 300 }, (_, n) => ({ _id: `o${n}`, id: n })), { _id: 'only' }];
  const { rows } = await expectAgreement({ 'a.json': jsonLines(...records) }, { id: { from: 'id' } });
  expect(rows.slice(-2)).toEqual([{ id: '299' }, { id: 'only' }]);
});

test('keys that are data are named a hundred times, and not looked into further', async () => {
  const looks = vi.spyOn(RecordPicker.prototype, 'undeclared');
  const records = Array.from({ length: 3000 }, (_, n) => ({ a: { x: n, [`u${n}`]: 1 } }));
  const { rows, warnings } = await clean(records, { x: { type: 'integer', from: 'a.x' } });
  expect(rows).toHaveLength(3000);
  expect(warnings).toHaveLength(101);
  expect(warnings.at(-1)).toMatch(/more than 100 names/);
  expect(looks.mock.calls.filter((call) => call.length === 0)).toHaveLength(101);
});

test.each(Object.entries(SPELLINGS))(
  'each spelling of %s is what the rules make of it, alone and in a list',
  async (type, text) => {
    const values = [...text.split(/\s+/), 'null', '""'];
    const files = { 'a.json': jsonLines(...values.flatMap((value) => [`{"v":${value}}`, `{"l":[${value}]}`])) };
    const taken = vi.spyOn(Shredder.prototype, 'takePages');
    const { rows, rejects } = await expectAgreement(files, { v: type, l: `${type}[]` });
    expect(rows.length + rejects.length).toBe(values.length * 2);
    expect(taken).toHaveBeenCalled();
  },
);

const RUNS = { seed: 6, numRuns: propertyCases(4, 10), endOnFailure: true };

const leaf = fc.constantFrom('text', 'text', 'integer', 'decimal(12,6)', 'decimal(30,6)', 'double', 'varchar(2)');
const settingsOf = fc.constantFrom(
  {},
  { check: `a::text <> '25'`, default: '25' },
  { check: 'k::integer in (select 1)', on_fail: 'default' },
  { on_fail: 'default' },
  { default: '1' },
  { default: '2', on_fail: 'default' },
);
/** Columns that need SQL. Their cleans give text, a number, null, an error, or a value that does not cast. */
const needingSql = fc.constantFrom(
  { clean: 'lower(value)' },
  { type: 'varchar(2)', clean: `value || 'x'` },
  { type: 'varchar(2)', clean: 'trim(value)', on_fail: 'truncate' },
  { type: 'integer', clean: `nullif(value, '25')` },
  { type: 'integer', clean: 'coalesce(value::integer, 1) * 2' },
  { type: 'double', clean: `coalesce(value, 'none')::double` },
  { type: 'decimal(9,3)', clean: 'trim(value)' },
  { type: 'integer', clean: '(select value::integer)' },
  { type: 'date', clean: 'trim(value)' },
  { type: 'date', format: '%d/%m/%Y' },
  { type: 'integer[]', clean: `split(value, '.')` },
  { type: 'decimal(30,6)' },
  { type: 'json' },
);
const columnSets = fc.tuple(leaf, leaf, leaf, settingsOf, fc.nat(6)).map(([x, y, z, more, variant]) => ({
  a: { type: x, ...more },
  b: [
    { type: y, required: true },
    { type: 'json' },
    { type: y, clean: 'upper(value)' },
    { type: y, from: 'a' },
    { type: `${y}[][]` },
    { type: `map(text, ${y})`, from: 'o' },
    { type: y, from: 'o.#text' },
  ][variant],
  k: { type: z, from: 'o.k', ...more },
  l: `struct(n ${y}, k ${x}[], never text)[]`,
  ...(variant === 0 && { o: `struct(n ${z})` }),
}));
const mostly = (usual, other) => fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: other, weight: 1 });
const someOf = (usual, rare) =>
  fc.tuple(fc.shuffledSubarray(usual), mostly(fc.constant([]), fc.subarray(rare))).map((keys) => keys.flat());
const batchOf = (record) => fc.array(record, { minLength: 1, maxLength: 40, size: 'max' });

test('JSON records of any shape give what the slow path gives', async () => {
  const scalar = mostly(
    fc.constantFrom('null', '""', '1', '-0', '25', '"7"'),
    fc.constantFrom('"x"', '" 1 "', '"1.5"', '1.10', '1e2', 'true', 'NaN', '"\\u00e9\\/"', '"a\\"b\\\\"', '"\\u0000"'),
  );
  const any = fc.oneof(scalar, fc.constantFrom('[]', '{ }', '[1, [2]]', '{"k":1,"k":2}', '{"k":{"2":"]","1":[]}}'));
  const objectOf = (usual, rare, value) =>
    someOf(usual, rare)
      .chain((keys) => fc.tuple(...keys.map((key) => mostly(value(key), any).map((text) => `"${key}" : ${text}`))))
      .map((members) => `{${members.join(', ')} }`);
  const listOf = (item) => fc.array(item, { maxLength: 3 }).map((items) => `[ ${items} ]`);
  const inner = objectOf(['k', 'N', 'z'], ['n', 'k'], (key) => (key === 'k' ? mostly(scalar, listOf(scalar)) : scalar));
  const record = objectOf(['a', 'B', 'o', 'l', 'u'], ['a', 'O', '\\u0075'], (key) =>
    /o/i.test(key) ? inner : key === 'l' ? listOf(mostly(inner, any)) : key === 'a' ? scalar : mostly(scalar, any),
  );
  const property = fc.asyncProperty(batchOf(record), batchOf(record), columnSets, async (first, second, columns) => {
    await expectAgreement({ 'a.json': jsonLines(...first), 'b.json': jsonLines(...second) }, columns);
  });
  await fc.assert(property, RUNS);
}, 600_000);

test('CSV records give what the rules give, whatever marks their numbers have', async () => {
  const usual = fc.constantFrom('', '1', '25', '-7', '1.5', '12.50', '2024-02-29', 'true');
  const rare = fc.constantFrom(
    'x',
    ' 3 ',
    '1.234',
    '1,5',
    '1,234',
    '1.234.567',
    '.5',
    '5.',
    '1..2',
    '1e2',
    'é""',
    'tru',
    '03/04/2024',
    '25/04/2024',
  );
  const line = fc.array(fc.oneof({ arbitrary: usual, weight: 30 }, { arbitrary: rare, weight: 1 }), {
    minLength: 3,
    maxLength: 3,
  });
  const file = fc
    .tuple(
      fc.constantFrom(',', ';'),
      fc.shuffledSubarray(['a', 'K', 'b', '', 'u'], { minLength: 3, maxLength: 3 }),
      batchOf(mostly(line, fc.constant(['1']))),
    )
    .map(([mark, header, lines]) =>
      [header, ...lines].map((fields) => fields.map((field) => `"${field}"`).join(mark)).join('\n'),
    );
  const type = fc.oneof(leaf, fc.constantFrom('date', 'boolean', 'decimal(9,3)', 'double'));
  const columns = fc.tuple(leaf, leaf, type, settingsOf).map(([a, k, b, more]) => ({ a: { type: a, ...more }, k, b }));
  const decimal = fc.constantFrom(undefined, undefined, '.', ',');
  const property = fc.asyncProperty(file, file, columns, decimal, async (first, second, columns, decimal) => {
    await expectAgreement({ 'a.csv': first, 'b.csv': second, 'c.json': '{"a":1.5}' }, columns, { decimal });
  });
  await fc.assert(property, RUNS);
}, 600_000);

test('a source with columns that need SQL gives what the rules alone give', async () => {
  const rulesOf = (name) =>
    fc.record(
      {
        required: fc.constant(true),
        default: fc.constant('1'),
        check: fc.constantFrom(`${name}::text <> '25'`, 'a::text <> b::text'),
        on_fail: mostly(fc.constantFrom('reject', 'default'), fc.constant('fail')),
      },
      { requiredKeys: [] },
    );
  const columns = fc
    .tuple(leaf, rulesOf('a'), needingSql, rulesOf('b'))
    .map(([type, a, b, more]) => ({ n: 'integer', a: { type, ...a }, b: { ...more, ...b } }));
  const value = fc.oneof(
    { arbitrary: fc.constantFrom('', '1', '25', '-7', '1.5'), weight: 8 },
    { arbitrary: fc.constantFrom('Xy', ' 3 ', '1,5', '1.234', '2024-02-29', '03/04/2024', '25/04/2024'), weight: 1 },
  );
  const records = batchOf(fc.tuple(value, value));
  const property = fc.asyncProperty(
    records,
    records,
    fc.constantFrom(',', ';'),
    columns,
    async (table, objects, mark, columns) => {
      const lines = [['n', 'a', 'b'], ...table.map((fields, n) => [n, ...fields])].map(
        (fields) => `"${fields.join(`"${mark}"`)}"`,
      );
      const json = jsonLines(...objects.map(([a, b], n) => ({ n, a: Number(a) || a, b: Number(b) || b || undefined })));
      await expectAgreement(
        { 'a.csv': lines.join('\n'), 'b.csv': 'n,a\n1,1\nbroken', 'c.json': json },
        columns,
        {},
        'straight-to-silver',
      );
    },
  );
  await fc.assert(property, { ...RUNS, numRuns: Math.ceil(RUNS.numRuns * 0.6) });
}, 600_000);

test('beside a clean, only the records with an unusual value are extracted as text, and they keep their place', async () => {
  const extracting = vi.spyOn(fields, 'extractFields');
  const lines = Array.from({ length: 500 }, (_, n) => `${n === 300 ? ` ${n} ` : n},${['', 'x', '1', '2'][n % 4]}`);
  const columns = { id: 'integer', size: { type: 'integer', clean: `coalesce(value, 'none')::integer` } };
  lines[300] += '3';
  const { rejects, storedLines } = await cleanFiles({ 'a.csv': ['id,size', ...lines].join('\n') }, columns);
  expect(extracting.mock.calls.map(([batch]) => batch.files.get(1).read)).toEqual([1]);
  expect(rejects[0].reason).toBe('the clean expression fails on ""');
  expect(storedLines).toEqual([...lines.keys()].filter((n) => n % 4 > 1 || n === 300).map((n) => n + 2));
});

test('every day and time is read as DuckDB reads it', async () => {
  const two = (number) => String(number).padStart(2, '0');
  const lines = [1000, 1684, 1900, 1969, 1970, 2000, 2023, 2024, 2100, 2255, 9999].flatMap((year) =>
    Array.from({ length: 14 * 33 }, (_, n) => {
      const day = `${year}-${two(n % 14)}-${two(Math.floor(n / 14))}`;
      return [`${day},`, `,${day} ${two(n % 25)}:${two(n % 61)}:${two(n % 62)}${['', '.5', '.000001Z'][n % 3]}`];
    }).flat(),
  );
  const files = { 'a.csv': ['d,t', ...Array(200).fill('2024-01-01,'), ...lines].join('\n') };
  await expectAgreement(files, { d: 'date', t: 'timestamp' }, {}, 'straight-to-silver');
});

test('of a CSV file, only the records that fail go through the rules', async () => {
  const sql = vi.spyOn(rules, 'applyRules');
  const lines = Array.from({ length: 500 }, (_, n) => `${n},${n === 300 ? 'n/k' : `${n - 2}.25`},`);
  const columns = { id: 'integer', amount: { type: 'decimal(9,2)', check: 'amount > 0' }, note: { default: 'none' } };
  const { rejects, ruleCounts } = await cleanFiles({ 'a.csv': ['id,amount,note', ...lines].join('\n') }, columns);
  expect(rejects.map(({ raw }) => raw)).toEqual(['0,-2.25,', '1,-1.25,', '300,n/k,']);
  expect(ruleCounts).toContainEqual({ column: 'note', rule: 'default', count: 500 });
  expect(sql.mock.calls.map(([batch]) => batch.files.get(1).read)).toEqual([3]);
});

test('XML records of any shape give what the slow path gives', async () => {
  const text = fc.constantFrom('', '1', '25', ' 3 ', 'x', '"é\\');
  const element = (name, content) =>
    fc
      .tuple(mostly(fc.constant(''), fc.constantFrom(' u="1"', ' text="2"')), content)
      .map(([attribute, inside]) => `<${name}${attribute}>${inside}</${name}>`);
  const children = (usual, rare, content) =>
    someOf(usual, rare)
      .chain((names) => fc.tuple(...names.map((name) => element(name, content(name)))))
      .map((elements) => elements.join(''));
  const inner = mostly(
    children(['k', 'N', 'z'], ['k'], () => text),
    text,
  );
  const record = children(['a', 'B', 'o', 'l'], ['l', 'a'], (name) =>
    /[ol]/.test(name) ? inner : mostly(text, inner),
  );
  const property = fc.asyncProperty(batchOf(record), columnSets, async (records, columns) => {
    const xml = `<all>${records.map((inside) => `<r>${inside}</r>`).join('\n')}</all>`;
    await expectAgreement({ 'a.xml': xml }, columns, { record: 'r' });
  });
  await fc.assert(property, RUNS);
}, 600_000);

test.each([...slowCases(['plain rules', {}]), ['a clean', { clean: 'trim(value)' }]])(
  'a file that is shared among threads keeps every record, under %s',
  async (_, more) => {
    const count = 110_000;
    const id = (n) => (n % 20_000 === 7 ? 'bad' : n % 20_000 === 8 ? ` ${n} ` : n);
    const lines = Array.from(
      { length: count },
      (_, n) => `{"id":${JSON.stringify(id(n))},"unread":"${'x'.repeat(1000)}"}`,
    );
    const { rows, rejects, files } = await cleanFiles(
      { 'a.json': lines.join('\n') },
      { id: { type: 'integer', ...more } },
    );
    expect(files).toEqual([{ id: 1, read: count, loaded: count - 6, rejected: 6 }]);
    expect(rejects.map(({ line }) => Number(line))).toEqual([8, 20_008, 40_008, 60_008, 80_008, 100_008]);
    expect(rows.map((row) => row.id).join()).toBe([...lines.keys()].filter((n) => id(n) !== 'bad').join());
  },
);

test.each(['{"l":[1,2', '{"t":"open', '{"j":[{', '{"u":"open', '{"t":"a"} "more"'])(
  'bronze that is damaged to %s gives a reject, and leaves its neighbour whole',
  (damaged) =>
    withSession(async (session) => {
      const [bronze, silver, rejects] = [1, 2, 3].map(() => session.scratchFile('parquet'));
      const writer = new BronzeWriter(bronze);
      const origin = { id: 1, path: ['a.json'], header: [] };
      for (const [index, text] of [damaged, '{"t":"whole"}', damaged].entries()) {
        writer.start(origin, index + 1, index + 1, Buffer.from(text), 0, text.length);
        writer.end(origin, '');
      }
      await writer.finish().finally(() => writer.close());
      const source = sourceOf({ t: 'text', l: 'integer[]', j: 'json' });
      const { files } = await cleanBronze(session, source, { parts: [bronze] }, { silver, rejects });
      expect(files).toEqual([{ id: 1, read: 3, loaded: 1, rejected: 2 }]);
    }),
);
