import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { cleanFiles } from '../rules/clean-files.js';
import { declare, MB, readFiles } from './read-files.js';

const NAMES = ['id', 'first_name', 'city', 'note', 'code'];
const WESTERN = [
  'a',
  'Zoë',
  '€5',
  '007',
  'NULL',
  'NA',
  '\\',
  '\\.',
  '"',
  "'",
  ',',
  ';',
  '|',
  '\t',
  ' ',
  '\n',
  '\r\n',
  '<&>',
  '{[',
  '=1',
];

const tables = fc
  .constantFrom('utf-8', 'utf-8 marked', 'utf-16le marked', 'utf-16be marked', 'windows-1252')
  .chain((encoding) => {
    const pieces = encoding === 'windows-1252' ? WESTERN : [...WESTERN, '🙂', '東京'];
    const value = fc.array(fc.constantFrom(...pieces), { maxLength: 4 }).map((parts) => parts.join(''));
    return fc.integer({ min: 2, max: NAMES.length }).chain((width) =>
      fc.record({
        encoding: fc.constant(encoding),
        names: fc.constant(NAMES.slice(0, width)),
        // The id keeps a row from being blank.
        rows: fc
          .array(fc.array(value, { minLength: width - 1, maxLength: width - 1 }), { maxLength: 8 })
          .map((rows) => rows.map((cells, id) => [`0${id}`, ...cells])),
        order: fc.shuffledSubarray([...Array(width).keys()], { minLength: width }),
        newline: fc.constantFrom('\n', '\r\n', '\r'),
        finalNewline: fc.boolean(),
        gzip: fc.boolean(),
      }),
    );
  });

const dialects = fc.record({
  delimiter: fc.constantFrom(',', ';', '\t', '|'),
  quoteAll: fc.boolean(),
  hint: fc.boolean(),
  title: fc.boolean(),
  blankRows: fc.boolean(),
  padding: fc.nat(2),
  shout: fc.boolean(),
});

function csv(
  { names, rows, order, newline, finalNewline },
  { delimiter, quoteAll, hint, title, blankRows, padding, shout },
) {
  const field = (value) =>
    quoteAll || /["\r\n]/.test(value) || value.includes(delimiter) ? `"${value.replaceAll('"', '""')}"` : value;
  const line = (cells) => order.map((column) => field(cells[column])).join(delimiter) + delimiter.repeat(padding);
  const lines = [
    ...(hint ? [`sep=${delimiter}`] : []),
    ...(title ? ['Export, March; all', ''] : []),
    line(names.map((name) => (shout ? name.toUpperCase().replace('_', ' ') : name))),
    ...rows.flatMap((cells) => (blankRows ? [line(cells), '', delimiter.repeat(names.length - 1)] : [line(cells)])),
  ];
  return lines.join(newline) + (finalNewline ? newline : '');
}

function json({ names, rows, order, newline }, layout) {
  const objects = rows.map((cells) => Object.fromEntries(order.map((column) => [names[column], cells[column]])));
  const spell = (value) => JSON.stringify(value, null, layout.pretty ? 2 : 0);
  return (layout.array ? spell(objects) : objects.map(spell).join('\n')).replaceAll('\n', newline);
}

function xml({ names, rows, order, newline }) {
  const escape = (value) => value.replace(/[<&"\t\r\n]/g, (character) => `&#${character.charCodeAt(0)};`);
  const record = (cells) => `<r ${order.map((column) => `${names[column]}="${escape(cells[column])}"`).join(' ')}/>`;
  return ['<rows>', ...rows.map(record), '</rows>'].join(newline);
}

function save(name, text, { encoding, gzip }) {
  const bytes = iconv.encode(text, encoding.split(' ')[0], { addBOM: encoding.endsWith('marked') });
  return gzip ? { [`${name}.gz`]: gzipSync(bytes) } : { [name]: bytes };
}

test('a random table in a random dialect and encoding reaches bronze as it was written', async () => {
  const property = fc.asyncProperty(tables, dialects, async (table, dialect) => {
    const result = await readFiles(save('t.csv', csv(table, dialect), table), { columns: declare(...table.names) });
    expect(result.rejects).toEqual([]);
    expect(result.loaded).toEqual(table.rows.map((cells) => table.order.map((column) => cells[column])));
  });
  await fc.assert(property, { seed: 6, numRuns: 300 });
});

test('and reaches silver alike from CSV, JSON and XML', async () => {
  const layouts = fc.record({ array: fc.boolean(), pretty: fc.boolean() });
  const property = fc.asyncProperty(tables, dialects, layouts, async (table, dialect, layout) => {
    const files = {
      ...save('t.csv', csv(table, dialect), table),
      ...save('t.json', json(table, layout), table),
      ...save('t.xml', xml(table), table),
    };
    const result = await cleanFiles(files, Object.fromEntries(table.names.map((name) => [name, 'text'])), {
      record: 'r',
    });
    expect(result.rejects).toEqual([]);
    expect(result.rows.map((row) => Object.values(row).map((value) => value ?? ''))).toEqual([
      ...table.rows,
      ...table.rows,
      ...table.rows,
    ]);
  });
  await fc.assert(property, { seed: 6, numRuns: 30 });
});

const exporters = fc.record({
  delimiter: fc.constantFrom(',', ';', '\t', '|'),
  style: fc.constantFrom(
    'doubled',
    'single',
    'escaped',
    'escaped in quotes',
    'unquoted',
    'fixed',
    'psql',
    'sqlcmd',
    'framed',
  ),
  header: fc.constantFrom(0, 1, 2),
  short: fc.boolean(),
  comments: fc.boolean(),
  footer: fc.nat(2),
});

/** A table's text as an exporter writes it, with the settings that read it, and the rows as that format can hold them. */
function exported({ names, rows: given, newline }, { delimiter, style, header, short, comments, footer }) {
  const isPrinted = ['psql', 'sqlcmd', 'framed'].includes(style);
  const isAligned = isPrinted || style === 'fixed';
  const storable = (value) =>
    isAligned
      ? value.replace(/[\r\n\t|]/g, '').trim()
      : style === 'unquoted'
        ? value.replace(/[\r\n]/g, '').replaceAll(delimiter, '')
        : value;
  const rows = given.map((cells) => cells.map(storable));
  const escaped = (value, special) =>
    value.replace(special, (character) => ({ '\n': '\\n', '\r': '\\r' })[character] ?? `\\${character}`);
  const [field, quoting] = {
    single: [(value) => `'${value.replaceAll("'", "''")}'`, { quote: "'" }],
    escaped: [(value) => escaped(value, /["\\,;|\t\r\n]/g), { escape: '\\' }],
    'escaped in quotes': [(value) => `"${escaped(value, /["\\]/g)}"`, { escape: '\\' }],
    unquoted: [(value) => value, { quote: 'none' }],
  }[style] ?? [(value) => `"${value.replaceAll('"', '""')}"`, {}];

  const WIDTH = 20;
  const padded = (cells) => cells.map((cell) => cell + ' '.repeat(WIDTH - [...cell].length));
  const dashes = names.map(() => '-'.repeat(WIDTH));
  const line =
    {
      fixed: (cells) => (short ? padded(cells).join('').trimEnd() : padded(cells).join('')),
      psql: (cells) => ` ${padded(cells).join(' | ')}`,
      sqlcmd: (cells) => padded(cells).join(' '),
      framed: (cells) => `|${padded(cells).join('|')}|`,
    }[style] ??
    ((cells) =>
      cells
        .slice(0, short ? cells.findLastIndex(Boolean) + 1 : undefined)
        .map(field)
        .join(delimiter));
  const rule = style === 'sqlcmd' ? dashes.join(' ') : dashes.join('-+-');
  const top = isPrinted ? [line(names), rule] : [names, names.map(() => 'unit')].slice(0, header).map(line);
  const texts = [
    ...top,
    ...rows.flatMap((cells) => [line(cells), ...(comments ? ['# checked, "twice"; by us'] : [])]),
    ...(isPrinted ? [`(${rows.length} rows)`] : []),
    ...Array(footer).fill('End of export'),
  ];
  const settings = {
    ...quoting,
    ...(!isPrinted && { header: header || false, short_rows: short ? 'pad' : undefined }),
    ...(style === 'fixed' ? { format: 'fixed' } : !isPrinted && !header && { delimiter }),
    skip: comments ? '^# ' : undefined,
    footer,
  };
  const columns = names.map((name, index) => [
    name,
    style === 'fixed' ? { at: [index * WIDTH + 1, (index + 1) * WIDTH] } : 'text',
  ]);
  return { text: texts.join(newline) + newline, settings, columns: Object.fromEntries(columns), rows };
}

test('and from the dialect of any exporter, given its settings', async () => {
  const property = fc.asyncProperty(tables, exporters, async (table, exporter) => {
    const { text, settings, columns, rows } = exported(table, exporter);
    const result = await cleanFiles(save('t.txt', text, table), columns, settings);
    expect([result.rejects, result.warnings]).toEqual([[], []]);
    expect(result.rows.map((row) => Object.values(row).map((value) => value ?? ''))).toEqual(rows);
  });
  await fc.assert(property, { seed: 6, numRuns: Number(process.env.PROPERTY_CASES ?? 80) });
});

test('wherever the edge of a chunk falls in it', async () => {
  const tail = '1,"a""\r\n🙂",c\r\n\r\n2,b\r\nb,c\r\n3,"d,e\r\n4,"",f\r\n5,"g" ,h\r\n';
  const head = `id,name,city\r\n${'0,0,0\r\n'.repeat(3)}`;
  for (let before = 0; before <= Buffer.byteLength(tail); before++) {
    const { loaded, lines, rejects } = await readFiles({
      't.csv': `${head}0,0,${'x'.repeat(MB - before - head.length - 6)}\r\n${tail}`,
    });
    expect([loaded.slice(4), lines.slice(4), rejects.map(([line, raw]) => [line, raw])]).toEqual([
      [
        ['1', 'a"\r\n🙂', 'c'],
        ['4', '', 'f'],
        ['5', 'g', 'h'],
      ],
      [6, 12, 13],
      [
        [9, '2,b\r\nb,c'],
        [11, '3,"d,e'],
      ],
    ]);
  }
});
