import { expect, test } from 'vitest';
import { cleanFiles, jsonLines } from './clean-files.js';

const clean = (records, columns, settings?) => cleanFiles({ 'a.json': jsonLines(...records) }, columns, settings);

test('keys and paths match loosely, record by record', async () => {
  const { rows, warnings } = await clean(
    [
      { userId: 1, address: { city: 'A' } },
      { 'USER ID': 2, Address: { CITY: 'B' } },
      { user_id: 3, 'address.city': 'C' },
      { userId: 4, address: null },
    ],
    { user_id: 'integer', city: { from: 'address.city' } },
  );
  expect(rows.map(Object.values)).toEqual([
    [1, 'A'],
    [2, 'B'],
    [3, 'C'],
    [4, null],
  ]);
  expect(warnings).toEqual([]);
});

test('a number keeps its spelling as text, and its digits as a decimal', async () => {
  const spellings = ['1.10', '1e3', '-0', '123456789012345678901234', '0.1234567890123456789', '1.5', '7'];
  const { rows } = await clean(
    spellings.map((n) => `{"t":${n},"l":[${n}],"d":0.1234567890123456789}`),
    { t: 'text', l: 'text[]', d: 'decimal(20,19)' },
  );
  expect(rows).toEqual(spellings.map((n) => ({ t: n, l: [n], d: '0.1234567890123456789' })));
});

test('broken records are rejects, and their neighbours load', async () => {
  const broken = [
    '{"a":1,}',
    '{"a":tru}',
    '{"a":"\\u0000"}',
    '{"a":"\\ud800"}',
    '{"a":1,"a":2}',
    '{"a":[1,2]}',
    '{"a":{"b":1}}',
  ];
  const { rows, rejects } = await clean(['{"a":"\\\\u0000"}', ...broken, '{"a":"\\ud83d\\ude42"}'], { a: 'text' });
  expect(rows).toEqual([{ a: '\\u0000' }, { a: '🙂' }]);
  expect(rejects.map(({ raw }) => raw)).toEqual(broken);
  expect(rejects.map(({ column }) => column)).toEqual([null, null, null, null, 'a', 'a', 'a']);
});

test('nested values are cast as strictly as scalars', async () => {
  const { rows, rejects } = await clean(
    [
      { people: [{ firstName: 'Al', age: 3, skills: ['a'] }, null] },
      { people: { firstName: 'Bo', age: '4', skills: 'b' } },
      { people: [{ age: 1 }, { age: 1.5 }] },
      { people: [{ skills: ['abcd'] }] },
      { people: ['x'] },
    ],
    { people: 'struct(first_name text, age integer, skills varchar(3)[])[]' },
  );
  expect(rows).toEqual([
    { people: [{ first_name: 'Al', age: 3, skills: ['a'] }, null] },
    { people: [{ first_name: 'Bo', age: 4, skills: ['b'] }] },
  ]);
  expect(rejects.map(({ reason }) => reason)).toEqual([
    'age: "1.5" is not an integer',
    'skills: "abcd" is too long for varchar(3): it has 4 characters',
    '"x" is not an object',
  ]);
});

test('late and nested keys are reported, and so is a key that a file never has', async () => {
  const usual = { id: 1, note: null, items: [{ sku: 'a' }] };
  const { warnings, files } = await cleanFiles(
    {
      'a.json': jsonLines(...Array(3000).fill(usual), { ...usual, late: null, items: [{ sku: 'a', colour: 1 }] }),
      'b.json': '{"id":2,"items":[]}',
    },
    { id: 'integer', note: 'text', items: 'struct(sku text)[]' },
  );
  expect(files.map(({ loaded }) => loaded)).toEqual([3001, 1]);
  expect(warnings).toEqual([
    expect.stringMatching(/"items.colour" is not declared.*a\.json/),
    expect.stringMatching(/"late" is not declared.*a\.json/),
    expect.stringMatching(/"note" is missing.*b\.json/),
  ]);
});

test('a required key fails the run only if several records all lack it', async () => {
  const columns = { id: { required: true }, x: 'text' };
  await expect(clean([{ x: 1 }, { x: 2 }], columns)).rejects.toThrow(/a\.json: the required column "id" is missing/);
  expect((await clean([{ x: 1 }], columns)).rejects).toMatchObject([{ column: 'id' }]);
  expect((await clean([{ x: 1 }, { id: null }], columns)).rejects).toHaveLength(2);
});

test('two keys that match one column are refused, until from picks one', async () => {
  await expect(clean([{ _id: 1, id: 2 }], { id: 'text' })).rejects.toThrow(
    /a\.json line 1: the keys "_id", "id".*from/s,
  );
  expect((await clean([{ _id: 1, id: 2 }], { id: { from: 'id' }, oid: { from: '_id' } })).rows).toEqual([
    { id: '2', oid: '1' },
  ]);
});

test('XML gives one or many of a child, and the text of an element with attributes', async () => {
  const xml = `<all><o id="1"><p cur="EUR">5</p><tags><t>a</t></tags></o><o id="2"><p>6</p><tags><t>a</t><t>b</t></tags></o>
    <o id="3"><p>1</p><p>2</p></o><o id="4"><p cur="USD"/><tags/></o></all>`;
  const columns = { id: 'integer', p: 'integer', cur: { from: 'p.cur' }, tags: { type: 'text[]', from: 'tags.t' } };
  const { rows, rejects } = await cleanFiles({ 'a.xml': xml }, columns, { record: 'o' });
  expect(rows.map(Object.values)).toEqual([
    [1, 5, 'EUR', ['a']],
    [2, 6, null, ['a', 'b']],
    [4, null, 'USD', null],
  ]);
  expect(rejects).toMatchObject([{ column: 'p', reason: '["1","2"] is not a single value' }]);
});

test('JSON text keeps the order of its keys, whichever way the record is read', async () => {
  const value = '{"b":1,"10":{"2":0,"1":0},"2":"é"}';
  const { rows } = await clean([`{"v":${value}}`, `{"v":${value},"n":1,"n":1}`], { v: 'json', n: 'integer' });
  expect(rows.map(({ v }) => v)).toEqual([value, value]);
});
