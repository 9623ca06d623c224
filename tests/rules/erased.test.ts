import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { withSession } from '../../engine/duckdb/session.js';
import { writeBronze } from '../../engine/readers/write-bronze.js';
import { findErased } from '../../engine/rules/erased-records.js';
import { digestOf, redact } from '../../engine/rules/erased-values.js';
import { scanParquet } from '../../engine/sql/quote.js';
import { saveFiles } from '../readers/read-files.js';
import { sourceOf } from './clean-files.js';

const erasing = (...values) => ({
  salt: "it's salt",
  values: values.map((value) => ({
    source: 's',
    column: 'who',
    digest: digestOf("it's salt", value),
    length: value.length,
  })),
});

/** The text of the bronze rows that erasing the value takes out. */
function erased(contents, columns, value, settings = {}) {
  const source = sourceOf(columns, settings);
  return withSession(async (session) => {
    const [files, bronze] = [await saveFiles(session, contents), session.scratchFile('parquet')];
    await writeBronze(session, source, files, bronze);
    const paths = new Map(files.map(({ id, path }) => [id, path]));
    const { condition } = await findErased(session, source, erasing(value), [bronze], paths);
    const rows = await session.all(
      `select _raw from ${scanParquet([bronze])} where ${condition} order by _row >> 32, _line`,
    );
    return rows.map((row) => row._raw);
  });
}

const COLUMNS = { who: 'text', n: 'integer' };

test.each([
  [
    'a.json',
    '{"who":"Zo\\u00eb","n":1}\n{"who":"Al","n":2,"x":"Zoë"}\n{"who":"Zoë","n":\n',
    {},
    ['{"who":"Zo\\u00eb","n":1}', '{"who":"Zoë","n":'],
  ],
  [
    'a.xml',
    '<r><p><who>Zo&#235;</who><n>x</n></p><p><who>Zoëy</who><n>1</n></p></r>',
    { record: 'p' },
    ['<p><who>Zo&#235;</who><n>x</n></p>'],
  ],
  ['a.csv', 'Zoë,1\nAl,2\n"Zoë",3\n', { header: false }, ['Zoë,1', '"Zoë",3']],
  ['who=Zoë/a.csv', 'n\n1\n2\n', {}, ['1', '2']],
])('the records of %s are found by their value, however the file spells it', async (path, text, settings, expected) => {
  expect(await erased({ [path]: text }, COLUMNS, 'Zoë', settings)).toEqual(expected);
});

test('Parquet records are found by a typed value', async () => {
  const content = await withSession(async (session) => {
    const file = session.scratchFile('parquet');
    await session.run(`copy (select range as who, 7 as n from range(10)) to '${file}'`);
    return readFileSync(file);
  });
  expect(
    (await erased({ 'a.parquet': content }, { who: 'integer', n: 'integer' }, '7')).map((raw) => JSON.parse(raw)),
  ).toEqual([{ who: 7, n: 7 }]);
});

test('rules that would stop a run do not stop the search, and a file that they cannot read is searched as text', async () => {
  const columns = { who: { type: 'integer', required: true }, n: { type: 'integer', on_fail: 'fail', check: 'n > 0' } };
  const files = { 'a.csv': 'who,n\n42,x\n1,42\n42,0\n', 'b.csv': 'Who ,WHO\n42,1\n420,1\n', 'c.csv': 'n\n42\n' };
  expect(await erased(files, columns, '42', { undeclared: 'fail' })).toEqual(['42,x', '42,0', '42,1']);
});

test('in a large batch, just the records with the value are found', async () => {
  const lines = Array.from({ length: 300_000 }, (_, n) => `p${n % 100_000},${n}`);
  expect(await erased({ 'a.csv': ['who,n', ...lines].join('\n') }, COLUMNS, 'p77')).toEqual([
    'p77,77',
    'p77,100077',
    'p77,200077',
  ]);
});

test('a value is redacted only where it stands as a whole word', () => {
  const erasures = erasing('42', 'ann@x.org', '+47 555');
  expect(redact('"42", 42.50, 142, a-42, (42). ann@x.org; jo.ann@x.org ann@x.org.uk +47 555', erasures)).toBe(
    '"<erased>", 42.50, 142, a-42, (<erased>). <erased>; jo.ann@x.org ann@x.org.uk <erased>',
  );
});

// What stands between « and » is to go.
test.each([
  's: 1 file(s) were loaded under earlier rules. "starlift undo shop 1" takes this run\'s files out.',
  '/in/a.csv: run 1 loaded this file, and its content has changed since.\nSet on_change: replace.',
  '/in/a.csv: line 1 is skipped, because "«1», «run» «1», «1» «file»" is a total. Likewise "/in/«1»/b.csv" and 1 more.',
  '/p/pipeline.yaml line 1, sources.s.max_rejected: 1 of 1,001 records were rejected, which is more than max_rejected (1). The first:\n' +
    '  /in/«the» «file» of ann.csv line 1, column "v": "say "a «run» «1» b"\n«1» «file»" is not an integer\n' +
    '  /in/b.csv line 1: The record has too few fields: it has 1 and the header has 2.\n' +
    'Nothing was published. "starlift rejects shop --run 1" lists all the rejects.',
  '/p/pipeline.yaml line 1, checks.c: the check c returned 1 row(s), such as:\n  {"id":«1»,"who":"«O\\"Neil»","a":"b\\n«1»"}',
  '/p/pipeline.yaml line 1, facts.f: 1 value(s) of id have no member in d: «1»; 2.\nLoad the members.',
  '/p/pipeline.yaml line 1, facts.f.sql: «the» «run» «1» has «1» «file».\nMake the SQL handle such values, or add a rule that rejects them.',
  'Postgres, table "f": «run» «1» is closed.\nFailing row contains («1», «1» «file»).\nCheck the user\'s rights, and the view.',
  'd: the snapshot of «1» deletes nothing. So 1 missing key will stay until that file is corrected.',
  'Conversion Error: «the» value «1» is out of range.',
  'Cannot convert «file» to a BigInt',
  's: a sentence of a later release names the key «1», and «Nothing».',
])('only what a message quotes is redacted: %s', (marked) => {
  const erasures = erasing('1', 'file', 'run', 'the', 'Nothing', 'erased', 'O"Neil');
  const redacted = marked.replace(/«.*?»/g, '<erased>');
  expect([redact(marked.replace(/[«»]/g, ''), erasures), redact(redacted, erasures)]).toEqual([redacted, redacted]);
});

test('in an envelope, the value is also found in the row as it was before a change', async () => {
  const lines = [
    { op: 'u', before: { n: 1, who: 'Zoë' }, after: { n: 1, who: 'Al' } },
    { op: 'd', before: { n: 2, who: 'Zoë' } },
    { op: 'c', after: { n: 3, who: 'Bo', x: 'Zoë' } },
  ].map((event) => JSON.stringify(event));
  const found = await erased({ 'a.json': lines.join('\n') }, COLUMNS, 'Zoë', { envelope: 'debezium', key: 'n' });
  expect(found).toEqual(lines.slice(0, 2));
});
