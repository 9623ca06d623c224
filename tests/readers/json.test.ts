import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { BROKEN as FAULT, INCOMPLETE, ValueScanner } from '../../engine/readers/json/value-scanner.js';
import { MB, readFiles, refusal } from './read-files.js';

const read = (text) => readFiles({ 'events.json': text });
const A = '{"id":1,"tags":[{"id":7},{"id":8}]}';
const B = '{"id":2,"text":"},{\\"id\\":["}';

describe('layouts', () => {
  test.each([
    ['lines', `${A}\n${B}\n`, [1, 2]],
    ['lines with CRLF, blanks and a mark', `\ufeff\r\n${A}\r\n\r\n  ${B}`, [2, 4]],
    ['lines with CR', `${A}\r${B}\r`, [1, 2]],
    ['lines with commas', `${A},\n${B},\n`, [1, 2]],
    ['joined files', `\ufeff${A}\n\ufeff${B}\n`, [1, 2]],
    ['concatenated', `${A}${B}`, [1, 1]],
    ['an array', `[${A},${B}]`, [1, 1]],
    ['an array over lines', `\n[\n  ${A},\n\n  ${B}\n]\n`, [3, 5]],
    ['an array with a last comma', `[${A},${B},]`, [1, 1]],
    ['several arrays', `[${A}]\n[]\n[${B}]`, [1, 3]],
  ])('%s', async (_, text, lines) => {
    expect(await read(text)).toMatchObject({ loaded: [A, B], lines, rejects: [] });
  });

  test('a record keeps its exact text', async () => {
    const record =
      '{\r\n  "price" : 1.50, "big": 12345678901234567890, "e": 1E+3, "n": NaN,\r\n  "é": "\\u00e9🙂"\r\n}';
    expect(await read(`${record}\r\n${record}`)).toMatchObject({ loaded: [record, record], lines: [1, 5] });
  });

  test.each(['', ' \n', '[]', '[\n]\n', '\ufeff'])('%j has no records', async (text) => {
    expect((await read(text)).rows).toEqual([]);
  });
});

const BROKEN = [
  '{"id":3,',
  '{"id":3',
  '{"id":',
  '{"id":3,"name":"Cy',
  '{"id":3,"name":"Cy}',
  '{"id":3 "name":"Cy"}',
  '{"id":3,}',
  '{"id":03}',
  '{"id":3}}',
  '{"id":3},"name":"Cy"}',
  "{'id':3}",
  '{id:3}',
  '{"path":"C:\\x"}',
  '{"id":oops,"tags":[{"id":7},{"id":8}],"more":{"id":9}}',
  '{"id":3,"tags":[{"id":7},{"id":8}}',
  '{"id":3,"tags":[{"id":bad},{"id":8},{"id":9}]}',
  'not json',
  '42',
  'null',
  '"text"',
  '[1,2]',
];

describe.each([
  ['lines', (records) => `${records.join('\n')}\n`, (place) => place + 1],
  ['an array on one line', (records) => `[${records.join(',')}]`, () => 1],
  ['an array over lines', (records) => `[\n  ${records.join(',\n  ')}\n]\n`, (place) => place + 2],
  ['an array without indentation', (records) => `[${records.join(',\n')}\n]\n`, (place) => place + 1],
])('a bad record in %s', (layout, join, lineOf) => {
  test.each(BROKEN)('%s', async (bad) => {
    // At the very end of one line, these cannot be told from a file that is cut off.
    const places = layout.includes('one line') && /"Cy}?$/.test(bad) ? [0, 1] : [0, 1, 2];
    for (const place of places) {
      const result = await read(join([A, B].toSpliced(place, 0, bad)));
      expect(result.loaded, `at ${place}`).toEqual([A, B]);
      // On the first line, a `[` may as well open the records.
      if (layout === 'lines' && place === 0 && bad === '[1,2]') continue;
      expect(result.rejects, `at ${place}`).toEqual([[lineOf(place), bad, expect.stringContaining('JSON')]]);
    }
  });
});

describe('a bad record among pretty-printed ones', () => {
  const record = (id) => ({ id, name: 'Cy', tags: [{ id: 7 }, { id: 8 }], last: true });
  const damages = [
    ['a missing comma', (text) => text.replace('"Cy",', '"Cy"')],
    ['a missing quote', (text) => text.replace('"Cy"', '"Cy')],
    ['a bare word', (text) => text.replace('7', 'seven')],
    ['a missing bracket', (text) => text.replace(']', '')],
    ['a missing last brace', (text) => text.slice(0, -1).trimEnd()],
    ['a brace too many', (text) => text.replace('"Cy"', '"Cy"}')],
  ];
  describe.each([
    ['concatenated', (text) => text, (texts) => texts.join('\n')],
    ['concatenated without indentation', (text) => text.replace(/^ +/gm, ''), (texts) => texts.join('\n')],
    ['in an array', (text) => text.replaceAll('\n', '\n  '), (texts) => `[\n  ${texts.join(',\n  ')}\n]`],
  ])('%s', (_, shape, join) => {
    test.each(damages)('%s', async (_, damage) => {
      const [a, b, c] = [1, 2, 3].map((id) => shape(JSON.stringify(record(id), null, 2)));
      for (const place of [0, 1, 2]) {
        const result = await read(join([a, b].toSpliced(place, 0, damage(c))));
        expect([result.loaded, result.rejects.map(([, raw]) => raw)]).toEqual([[a, b], [damage(c)]]);
      }
    });
  });
});

test.each([
  ['lacks its first brace', `[${A},\n"id":3},\n${B}]`, '"id":3}'],
  ['is cut short between concatenated ones', `${A}{"id":3,"na${B}`, '{"id":3,"na'],
])('a record that %s does not cost a neighbour', async (_, text, bad) => {
  const { loaded, rejects } = await read(text);
  expect([loaded, rejects.map(([, raw]) => raw)]).toEqual([[A, B], [bad]]);
});

test('bad lines in a row are one reject each', async () => {
  const { rejects, loaded } = await read(`[INFO] start\n{"id":\n{"id":1,\nnoise\n{"id":"\0"}\n${A}`);
  expect(loaded).toEqual([A]);
  expect(rejects.map(([line, raw]) => [line, raw])).toEqual([
    [1, '[INFO] start'],
    [2, '{"id":'],
    [3, '{"id":1,'],
    [4, 'noise'],
    [5, '{"id":"\\x00"}'],
  ]);
  expect(rejects[4][2]).toContain('NUL');
});

test('the objects inside a broken record are not loaded as records', async () => {
  const bad = '{"items": [\n{"id":bad},\n{"id":8},\n{"id":9}\n]}';
  expect(await read(`${bad}\n${A}`)).toMatchObject({
    loaded: [A],
    rejects: [[1, bad, expect.stringContaining('`bad')]],
  });
});

test('an array that is cut off anywhere fails the file', async () => {
  for (const whole of [`[${A},${B}]`, JSON.stringify([JSON.parse(A), JSON.parse(B)], null, 1)]) {
    for (let length = 1; length < whole.length; length++) {
      expect(await refusal(read(whole.slice(0, length))), whole.slice(0, length)).toMatch(
        /^events.json line \d+: the JSON array is cut off/,
      );
    }
  }
});

test('a bad record is found wherever the edge of a chunk falls', async () => {
  const bad = '{\n  "id": oops,\n  "tags": [\n    {"id": 7},\n    {"id": 8}\n  ]\n}';
  const tail = `${A}\r\n${bad}\r\n${B}\r\n`;
  const filler = (size) => `{"x":"${'x'.repeat(size - 10)}"}\r\n`;
  for (let before = 0; before < tail.length; before += 7) {
    const result = await read(filler(MB - before) + tail + filler(2000));
    expect([result.loaded.slice(1, 3), result.lines, result.rejects[0][1]]).toEqual([[A, B], [1, 2, 10, 11], bad]);
  }
});

test('the scanner meets each byte of a string, wherever it falls in a word', () => {
  const scanner = new ValueScanner();
  for (let byte = 0; byte < 256; byte++) {
    for (let at = 1; at < 10; at++) {
      const bytes = Buffer.from('"!#]é  #!"');
      bytes[at] = byte;
      const whole = byte >= 0x20 && byte !== 0x5c ? (byte === 0x22 ? at + 1 : bytes.length) : FAULT;
      // The last backslash hides the closing quote.
      expect(scanner.scan(bytes, 0)).toBe(byte === 0x5c && at === 9 ? INCOMPLETE : whole);
    }
  }
});

test('the scanner accepts what JSON.parse accepts', () => {
  const scanner = new ValueScanner();
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...'{}[],:"\\-+.eE01u \n\ttn'));
  const property = fc.property(fc.json({ maxDepth: 3 }), fc.array(edit, { maxLength: 2 }), (json, edits) => {
    const text = edits
      .reduce((t, [at, cut, add]) => t.slice(0, at % (t.length + 1)) + add + t.slice((at % (t.length + 1)) + cut), json)
      .trim();
    const bytes = Buffer.from(text);
    let valid = true;
    try {
      JSON.parse(text);
    } catch {
      valid = false;
    }
    expect(scanner.scan(bytes, 0) === bytes.length).toBe(valid);
  });
  fc.assert(property, { seed: 6, numRuns: 10_000 });
});
