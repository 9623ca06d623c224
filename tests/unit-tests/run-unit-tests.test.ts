import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadDefinition } from '../../engine/authoring/deploy/load-definition.js';
import { runUnitTests } from '../../engine/authoring/unit-tests/run-unit-tests.js';
import { DefinitionError } from '../../engine/errors.js';

const PIPELINE = `
name: sales
params: { input: null, factor: 1 }
sources:
  sales:
    path: \${input}/*.csv
    columns:
      id: { type: hugeint, required: true }
      code: text
      amount: decimal(9,2)
      sold_at: { type: timestamp, from: Sale Time }
      tags: text[]
      units: { type: integer, on_fail: fail }
lookups: { rates: rates.csv }
dimensions:
  codes: { sql: select code from sales where code is not null, key: code_key, natural_key: code }
facts:
  priced:
    sql: select id, code, amount * $factor as amount, sold_at, tags, units, rate / 3 as third from sales left join rates using (code) order by id
    references: { code_key: { dimension: codes, match: code } }
checks:
  no_refunds: from priced where amount < 0
`;

async function run(tests, options = {}, pipeline = PIPELINE) {
  const folder = mkdtempSync(join(tmpdir(), 'starlift-unit-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'pipeline.yaml'), pipeline);
  writeFileSync(join(folder, 'rates.csv'), 'code,rate\na,1\n');
  if (tests !== undefined) {
    mkdirSync(join(folder, 'tests'));
    writeFileSync(join(folder, 'tests/t.yaml'), tests);
  }
  return runUnitTests(await loadDefinition(folder), options);
}

const differenceOf = async (tests, options?) => (await run(tests, options))[0].difference;

test('a pipeline without tests has no results', async () => {
  expect(await run(undefined)).toEqual([]);
});

test('values keep their spelling and are compared by their type', async () => {
  const results = await run(`
given:
  sales:
    - { id: 12345678901234567891, code: 007, amount: 1.50, Sale Time: 2024-03-01T10:00:00+02:00, tags: [a, "b, c"] }
    - { id: 2, code: a }
expect:
  priced:
    - { id: 2, third: 0.3333333333, amount: null, code_key.code: a }
    - { id: 12345678901234567891, code: "007", amount: 1.5, sold_at: 2024-03-01 09:00:00+01, tags: [a, "b, c"] }
  codes: [{ code: a }, { code: 007 }]
`);
  expect(results).toEqual([{ name: 't.yaml line 1', file: expect.stringMatching(/tests.t\.yaml$/), passed: true }]);
});

test('values that a cast would make equal still differ', async () => {
  const difference = await differenceOf(`
given:
  sales: [{ id: 12345678901234567891, code: "null", units: 2, amount: 1.5, Sale Time: 2024-03-01 10:00:00 }]
expect:
  priced:
    - { id: 12345678901234567892, code: null, units: 1.5, amount: 1.499, sold_at: 2024-03-01 }
`);
  expect(difference.split('\n')).toEqual([
    'priced:',
    '  line 6, id: expected 12345678901234567892, found 12345678901234567891',
    '  line 6, code: expected null, found "null"',
    '  line 6, units: expected 1.5, found 2',
    '  line 6, amount: expected 1.499, found 1.50',
    '  line 6, sold_at: expected 2024-03-01, found 2024-03-01 10:00:00',
  ]);
});

test('the difference names wrong cells, missing rows and extra rows', async () => {
  const difference = await differenceOf(`
given:
  sales: [{ id: 1, code: a }, { id: 2, code: b }, { id: 3, code: c }, { id: 3, code: c }]
expect:
  priced:
    - { id: 1, code: x }
    - { id: 3, code: c }
    - { id: 9, code: z }
`);
  expect(difference.split('\n')).toEqual([
    'priced: expected 3 row(s), found 4',
    '  line 6, code: expected "x", found "a"',
    '  line 8, missing: { id: 9, code: "z" }',
    '  not expected: { id: 2, code: "b" }',
    '  not expected: { id: 3, code: "c" }',
  ]);
});

test('order counts only when asked for, and a loose row leaves a strict one its match', async () => {
  const body = `given: { sales: [{ id: 1, code: a }, { id: 2, code: a }] }, expect: { priced: [{ code: a }, { id: 1 }] }`;
  const [loose, strict] = await run(`- { ${body} }\n- { ${body}, ordered: true }`);
  expect(loose.passed).toBe(true);
  expect(strict.difference).toContain('the rows are in another order\n  line 2, id: expected 1, found 2');
});

test("a test's params and lookups replace those of the command and the pipeline", async () => {
  const given = 'given: { sales: [{ id: 1, code: a, amount: 1 }] }';
  const results = await run(
    `- { ${given}, params: { factor: 5 }, lookups: { rates: [{ code: a, rate: 6 }] }, expect: { priced: [{ amount: 5, third: 2 }] } }
- { ${given}, expect: { priced: [{ amount: 2, third: 0.3333333333 }] } }`,
    { params: { factor: '2' } },
  );
  expect(results.map(({ passed }) => passed)).toEqual([true, true]);
});

test('rejects and failing checks must be the listed ones', async () => {
  const given = 'given: { sales: [{ code: a }, { id: 2, amount: -1 }] }';
  const [listed, unlisted, absent] = await run(`
- { ${given}, rejects: [{ line: 1, column: id, reason: required }], failing_checks: [no_refunds] }
- { ${given}, expect: { priced: [{ id: 2 }] } }
- { rejects: [{ column: id }], failing_checks: [no_refunds] }
`);
  expect(listed.passed).toBe(true);
  expect(unlisted.difference).toMatch(
    /not expected: sales line 1, column "id": .*required.*\nThe check no_refunds failed/,
  );
  expect(absent.difference).toMatch(/line 4, missing: {"column":"id"}\nThe check no_refunds passed, but should fail/);
});

test('a run that stops fails the test, unless the test expects that error', async () => {
  const given = 'given: { sales: "id;units\\n1;many\\n" }';
  const [expected, other, finished] = await run(`
- { ${given}, error: 'line 2, column "units"' }
- { ${given}, expect: { priced: [] } }
- { error: anything }
`);
  expect(expected.passed).toBe(true);
  expect(other.difference).toMatch(/^The run stopped: sales line 2, column "units"/);
  expect(finished.difference).toMatch(/^The run finished/);
});

test.each(['debezium', 'dms'])('the rows of a source with the envelope %s are given without it', async (envelope) => {
  const pipeline = `
name: shop
sources: { s: { path: in/*, envelope: ${envelope}, key: id, columns: { id: integer, price: "decimal(9,2)" } } }
facts: { f: { sql: "select id, price from s", grain: id } }`;
  const tests = `
- name: the last row of a key counts
  given: { s: [{ id: 1, price: 5 }, { id: 1, price: 1234 }] }
  expect: { f: [{ id: 1, price: 1234 }] }`;
  expect(await run(tests, {}, pipeline)).toMatchObject([{ passed: true }]);
});

describe('a mistake in a test is an error with its line', () => {
  test.each([
    ['name: a\nexpect: [\n', /t\.yaml line 3: /],
    ['name: a\nexpcet: {}', /line 2: "expcet" is not a setting here\.\nDid you mean "expect"/],
    ['- name: a\n  given: {}', /line 1: this test expects nothing/],
    ['name: a\nexpect:\n  priced: 3', /line 3: expect\.priced has the wrong form\.\nWrite a list of rows/],
    ['rejects: []\ngiven:\n  sale: []', /line 3: there is no source "sale"\.\nDid you mean "sales"/],
    ['rejects: []\ngiven:\n  sales:\n    - amuont: 1', /line 4: no column .* "amuont"\.\nDid you mean "amount"/],
    ['rejects: []\ngiven:\n  sales:\n    - sold_at: 1', /line 4: .*\n.*reads "Sale Time"/],
    ['rejects: []\nparams: { facto: 1 }', /line 2: these params do not fit[^]*Did you mean "factor"/],
    ['rejects: []\nlookups:\n  rates: [{ rate: high }]', /line 3: .*high[^]*rate BIGINT/],
    ['expect:\n  price: []', /line 2: there is no table "price"/],
    ['expect:\n  priced:\n    - id: 1\n      unit: 1', /line 4: priced has no column "unit"\.\nDid you mean "units"/],
    ['expect:\n  priced:\n    - code_key.cod: a', /line 3: codes has no column "cod"/],
    ['expect:\n  priced:\n    - sold_at: soon', /line 3: "soon" is not a TIMESTAMP/],
    ['failing_checks: [no_refund]', /line 1: there is no check "no_refund"/],
  ])('%j', async (text, message) => {
    const error = await run(text).catch((error) => error);
    expect(error).toBeInstanceOf(DefinitionError);
    expect(error.message).toMatch(message);
  });
});
