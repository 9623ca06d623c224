import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { parseRecord } from '../../engine/readers/xml/parse-record.js';
import { QuickConverter } from '../../engine/readers/xml/quick-converter.js';
import { readFiles, refusal } from './read-files.js';

const read = (xml, settings = { record: 'item' }) => readFiles({ 'feed.xml': xml }, settings);
const because = (words) => expect.stringContaining(words);

// One converter meets all the records, as in a file, so that what it expects from the earlier ones is often wrong.
const converter = new QuickConverter();

function convertQuickly(xml) {
  const bytes = Buffer.from(xml);
  converter.load(bytes);
  if (converter.convert(0) !== bytes.length) return undefined;
  expect(converter.breaks).toBe(xml.split('\n').length - 1);
  return JSON.parse(converter.json.view().toString());
}

describe('a record as JSON', () => {
  const ordinary = [
    ['<item><id>007</id><name> Zoë "Z" \\ </name></item>', { id: '007', name: ' Zoë "Z" \\ ' }],
    ['<item id="1" note=\'a > "b"\'/>', { '@id': '1', '@note': 'a > "b"' }],
    ['<item><a/><b></b><c>\n</c><d> </d></item>', { a: null, b: null, c: null, d: ' ' }],
    ['<item><price unit="EUR">1.50</price></item>', { price: { '@unit': 'EUR', '#text': '1.50' } }],
    ['<item>\n <t>a</t>\n <t>b</t>\n <u><t>c</t></u>\n</item>', { t: ['a', 'b'], u: { t: 'c' } }],
    ['<x:item xmlns:x="urn:x" x:id="1"><x:a xmlns="urn:y">b</x:a></x:item>', { '@id': '1', a: 'b' }],
    ['<item><a>&lt;&amp;&#233;&#x1F642;\r\n<![CDATA[</item>&]]></a></item>', { a: '<&é🙂\n</item>&' }],
    ['<item><item><item/></item><items>item</items></item>', { item: { item: null }, items: 'item' }],
    ['<item>text</item >', { '#text': 'text' }],
    ['<item/>', {}],
  ];
  const unusual = [
    ['<item><a>1</a><b>2</b><a>3</a></item>', { a: ['1', '3'], b: '2' }],
    ['<item><p>a <b>b</b> c</p></item>', { p: { b: 'b', '#text': 'a  c' } }],
    ['<item><!-- </item> --><a>b<?pi </item>?>c</a></item>', { a: 'bc' }],
    ['<item><a xsi:nil="true"/><größe>1</größe></item>', { a: null, größe: '1' }],
    [
      '<item a:id="1" b:id="2"><__proto__>x</__proto__></item>',
      JSON.parse('{"@a:id":"1","@b:id":"2","__proto__":"x"}'),
    ],
  ];

  test.each([...ordinary, ...unusual])('%j', async (xml, json) => {
    const result = await read(
      `<?xml version="1.0"?>\n<feed><!-- <item/> --><head>item</head>\n<list>${xml}</list></feed>`,
    );
    expect([result.loaded, result.rows[0].raw, result.lines]).toEqual([[json], xml, [3]]);
  });

  test.each(ordinary)('needs no full parser for %j', (xml, json) => {
    expect(convertQuickly(xml)).toEqual(json);
  });
});

test('the quick converter agrees with the full parser, or gives up', () => {
  const name = fc.constantFrom('a', 'b', 'ab', 'n:a', 'm:b', 'x-1', 'abc', 'abcd', 'abcdefg', 'abcdefgh', 'Aa', 'BB');
  const pieces = [
    'x',
    'n',
    'plain text',
    '&lt;&gt;&quot;&apos;',
    ' ',
    '\n',
    '\r\n',
    '\r',
    '\t',
    'é',
    '\uff01',
    '\\',
    '>',
    ']',
    '&amp;',
    '&#10;',
    '&#13;',
    '&#x22;',
    '&#9;',
    '&#x5C;&#0065;&#xe9;&#x1F642;',
  ];
  const text = (...more) =>
    fc.array(fc.constantFrom(...pieces, ...more), { maxLength: 4 }).map((parts) => parts.join(''));
  const attribute = fc.tuple(fc.oneof(name, fc.constantFrom('xmlns', 'xmlns:n', 'n:nil')), text("'"));
  const { element } = fc.letrec((tie) => ({
    element: fc.tuple(name, fc.array(attribute, { maxLength: 2 }), tie('content')).map(([tag, attributes, content]) => {
      const start = `<${tag}${attributes.map(([key, value]) => ` ${key}="${value}"`).join('')}`;
      return content === null ? `${start}/>` : `${start}>${content}</${tag}>`;
    }),
    content: fc.oneof(
      { maxDepth: 3 },
      text('"', '<![CDATA[<&\r]]>', '<![CDATA[]]>'),
      fc.constant(null),
      fc
        .array(fc.oneof({ weight: 5, arbitrary: tie('element') }, fc.constantFrom('\n ', 'x', '<!--c-->')), {
          maxLength: 4,
        })
        .map((parts) => parts.join('')),
    ),
  }));
  const edit = fc.option(
    fc.tuple(
      fc.nat(),
      fc.nat(1),
      fc.constantFrom(
        '',
        ']]>',
        '&#0;',
        '&#;',
        '&#x;',
        '&#X41;',
        '&#6a;',
        '&#xD800;',
        '&#x110000;',
        ...'<>/&;"\'=: \x01\uffff',
      ),
    ),
    { freq: 2 },
  );
  let converted = 0;
  const property = fc.property(element, edit, (xml, change) => {
    const at = change && 1 + (change[0] % (xml.length - 1));
    const edited = change ? xml.slice(0, at) + change[2] + xml.slice(at + change[1]) : xml;
    const quick = convertQuickly(edited);
    if (quick === undefined) return;
    converted++;
    const full = parseRecord(edited, new Map());
    expect(quick).toEqual(typeof full === 'string' ? JSON.parse(full) : full);
  });
  fc.assert(property, { seed: 6, numRuns: 10_000 });
  expect(converted).toBeGreaterThan(3000);
});

test.each([
  ['ISO-8859-1', 'Zoë'],
  ['windows-1251', 'Москва'],
  ['UTF-16', 'Zoë 🙂'],
])('the declared encoding %s is used', async (encoding, name) => {
  const xml = `<?xml version="1.0" encoding="${encoding}"?><item><name>${name}</name></item>`;
  expect(await read(iconv.encode(xml, encoding))).toMatchObject({ loaded: [{ name }], warnings: [] });
});

test.each([
  ['<item><a>R&D</a></item>', '&amp;'],
  ['<item><a>1</b></item>', 'not well-formed'],
  ['<item><a>1 < 2</a></item>', 'not well-formed'],
  ['<item id="1><a/></item>', 'not well-formed'],
  ['<item>&nbsp;</item>', 'undefined entity'],
  ['<item>&constructor;</item>', 'undefined entity'],
  ['<item>\0</item>', 'NUL'],
])('%j is rejected, and its neighbours load', async (bad, reason) => {
  const result = await read(`<feed>\n<item id="1"/>\n${bad}\n<item id="2"/></feed>`);
  expect(result).toMatchObject({ lines: [2, 4], rejects: [[3, bad.replace('\0', '\\x00'), because(reason)]] });
});

describe('the file fails', () => {
  test('if it is cut off anywhere', async () => {
    const whole = '<feed>\n<item a="1"><b><![CDATA[x]]></b></item><!-- c -->\n<item/></feed>';
    for (let length = 1; length < whole.length; length++) {
      expect(await refusal(read(whole.slice(0, length)))).toMatch(/^feed.xml line \d: the XML is cut off/);
    }
  });

  test.each([
    ['<feed><item/></list>', 'where </feed> is due'],
    ['id,name\n1,Ann', 'text outside the root'],
    ['<feed><row/><row/></feed>', 'record: row'],
    ['<feed><Item/></feed>', 'record: Item'],
  ])('for %j', async (xml, finding) => {
    expect(await refusal(read(xml))).toContain(finding);
  });

  test('if no record element is named', async () => {
    expect(await refusal(read('<feed><row/></feed>', {}))).toContain('record: row');
  });
});

test.each(['', '<feed/>', '<?xml version="1.0"?>\n<feed>\n</feed>\n'])('%j has no records', async (xml) => {
  expect(await read(xml)).toMatchObject({ rows: [], warnings: [] });
});

describe('entities', () => {
  test('declared in the file are expanded', async () => {
    const doctype = `<!DOCTYPE feed [<!-- it's > --><!ENTITY e "&#233;"><!ENTITY cafe 'caf&e; &amp; bar >'>]>`;
    expect((await read(`${doctype}<feed><item>&cafe;</item></feed>`)).loaded).toEqual([{ '#text': 'café & bar >' }]);
  });

  test('outside it are never resolved', async () => {
    const doctype = `<!DOCTYPE feed SYSTEM "none.dtd" [<!ENTITY out SYSTEM "${import.meta.url}"><!ENTITY via "&out;">]>`;
    const result = await read(`${doctype}<feed><item>&out;</item><item>&via;</item><item>ok</item></feed>`);
    expect(result.loaded).toEqual([{ '#text': 'ok' }]);
    expect(result.rejects.map(([, , reason]) => reason)).toEqual([
      because('never resolved'),
      because('never resolved'),
    ]);
  });

  const laughs = Array.from({ length: 9 }, (_, n) => `<!ENTITY e${n + 1} "${`&e${n};`.repeat(10)}">`).join('');
  test.each([
    ['nested', `<!ENTITY e0 "lol">${laughs}`, '<item>&e9;</item>'],
    ['circular', '<!ENTITY a "&b;"><!ENTITY b "&a;">', '<item>&a;</item>'],
    ['used often in a record', `<!ENTITY a "${'x'.repeat(50_000)}">`, `<item>${'&a;'.repeat(50_000)}</item>`],
    ['used in many records', `<!ENTITY a "${'x'.repeat(50_000)}">`, '<item>&a;</item>'.repeat(50_000)],
  ])('that are a bomb are refused: %s', async (_, declarations, items) => {
    expect(await refusal(read(`<!DOCTYPE feed [${declarations}]><feed>${items}</feed>`))).toContain('entity bomb');
  });
});

test('names that never recur are converted, however many they are', async () => {
  const numbers = Array.from({ length: 20_000 }, (_, n) => n);
  const { loaded } = await read(`<feed>${numbers.map((n) => `<item><k${n} a${n}="1"/></item>`).join('')}</feed>`);
  expect(loaded).toEqual(numbers.map((n) => ({ [`k${n}`]: { [`@a${n}`]: '1' } })));
});

test.each(['\n', '\r\n', '\r'])('lines that end with %j are counted inside records too', async (end) => {
  const xml =
    '<feed>|<item|a="|">|<b>|x</b|>|<c><![CDATA[|]]></c>|</item>|<item/>|<item>|<!---->|</item><item/></feed>';
  expect((await read(xml.replaceAll('|', end))).lines).toEqual([2, 11, 12, 14]);
});

test('records may change their prefix, and other elements may start with their name', async () => {
  const xml = '<feed><item>1</item><items/><a:item>2</a:item><a:item2/><item>3</item></feed>';
  expect((await read(xml)).loaded.map((record) => record['#text'])).toEqual(['1', '2', '3']);
});
