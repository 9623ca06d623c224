import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { declare, readFiles, refusal } from './read-files.js';
import { row, workbook } from './workbook.js';

const read = (bytes, settings = {}) => readFiles({ 'book.xlsx': bytes }, settings);
const PEOPLE = [row(1, 'id', 'name'), row(2, '1', 'Ann')];

async function textOf(cell, options) {
  return (await read(workbook({ Data: [row(1, 'value'), row(2, cell)] }, options))).loaded[0][0];
}

describe('cells', () => {
  test.each([
    ['0.30000000000000004', 0, '0.3'],
    ['19.989999999999998', '#,##0.00 "days"', '19.99'],
    ['1.0000000000000001E-7', 0, '0.0000001'],
    ['-1.5E+22', 11, '-15000000000000000000000'],
    ['12345678901234567890', 0, '12345678901234567890'],
    ['12.0', '[Red]General', '12'],
    ['0.25', 9, '0.25'],
    ['501', '00000', '00501'],
    ['45351', 14, '2024-02-29'],
    ['45351', '[$-407]d\\. mmmm yyyy;@', '2024-02-29'],
    ['45351.604166666664', 22, '2024-02-29 14:30:00'],
    ['45351.604166666664', 14, '2024-02-29 14:30:00'],
    ['45351.999999999', 22, '2024-03-01'],
    ['0.50000578703703702', 'mm:ss.0', '12:00:00.500'],
    ['1.5', '[h]:mm', '36:00:00'],
    ['59', 14, '1900-02-28'],
    ['61', 14, '1900-03-01'],
  ])('%s in the format %s is %s', async (stored, format, text) => {
    expect(await textOf(`<c s="1"><v>${stored}</v></c>`, { format })).toBe(text);
  });

  test('dates may count from 1904', async () => {
    expect(await textOf('<c s="1"><v>43889</v></c>', { format: 14, date1904: true })).toBe('2024-02-29');
  });

  test.each([
    ['<c t="s"><v>0</v></c>', ' 007 & 🙂\r\n_x0041_'],
    ['<c t="s"><v>1</v></c>', '東京'],
    ['<c t="b"><v>0</v></c>', 'false'],
    ['<c t="e"><f>1/0</f><v>#DIV/0!</v></c>', '#DIV/0!'],
    ['<c t="str"><f>A1</f><v>text</v></c>', 'text'],
    ['<c><f>1+1</f><v>2</v></c>', '2'],
    ['<c><f>1+1</f><v/></c>', '=1+1'],
    ['<c t="d"><v>2024-02-29T10:00:00</v></c>', '2024-02-29T10:00:00'],
  ])('%s is %j', async (cell, text) => {
    const strings = [
      '<t> 007 &amp; 🙂_x000D_\n_x005F_x0041_</t>',
      '<r><t>東</t></r><r><t>京</t></r><rPh><t>とう</t></rPh>',
    ];
    expect(await textOf(cell, { strings })).toBe(text);
  });
});

test('rows keep their numbers and cells their columns, under a title', async () => {
  const rows = [
    row(1, 'People'),
    row(3, 'id', 'name', 'age'),
    row(4, '1', '<c r="C4"><v>30</v></c>'),
    row(5, '<c s="1"/>'),
    row(9, '2', 'B, "b"'),
  ];
  const result = await read(workbook({ Data: rows }), { columns: declare('id', 'name') });
  expect(result).toMatchObject({
    header: ['id', 'name', 'age'],
    loaded: [
      ['1', '', '30'],
      ['2', 'B, "b"', ''],
    ],
    lines: [4, 9],
  });
  expect([result.rows[1].raw, result.warnings]).toEqual(['2,"B, ""b""",', [expect.stringContaining('skipped 1 row')]]);
});

test('the raw row tells text from a number', async () => {
  const { rows } = await read(workbook({ Data: [PEOPLE[0], row(2, '1.234', '<c><v>1.234</v></c>')] }));
  expect(rows).toMatchObject([{ raw: '"1.234",1.234', values: ['1.234', '1.234'] }]);
});

test('a NUL character rejects its row', async () => {
  const result = await read(workbook({ Data: [...PEOPLE, row(3, '2', 'B_x0000_')] }));
  expect(result).toMatchObject({ lines: [2], rejects: [[3, '2,B\\x00', expect.stringContaining('NUL')]] });
});

describe('the sheet', () => {
  const two = workbook({ March: PEOPLE, April: [PEOPLE[0], row(2, '2', 'Bob')] });

  test('is chosen by name', async () => {
    expect((await read(two, { sheet: 'april' })).loaded).toEqual([['2', 'Bob']]);
    expect(await refusal(read(two, { sheet: 'May' }))).toMatch(/no sheet named "May".*March, April/);
  });

  test('is asked for when several fit', async () => {
    expect(await refusal(read(two, { columns: declare('id') }))).toMatch(/^book.xlsx has several sheets.*sheet/);
  });

  test('is the only visible one with data', async () => {
    const result = await read(workbook({ Empty: [], Old: PEOPLE, Data: PEOPLE }, { hidden: ['Old'] }));
    expect(result).toMatchObject({ loaded: [['1', 'Ann']], warnings: [] });
  });

  test('is the only one with the declared columns', async () => {
    const result = await read(workbook({ Notes: [row(1, 'Read me')], Data: PEOPLE }), { columns: declare('id') });
    expect(result).toMatchObject({ loaded: [['1', 'Ann']], warnings: [expect.stringContaining('only "Data"')] });
  });
});

test('a workbook may be packed or empty', async () => {
  const files = { 'a.xlsx.gz': gzipSync(workbook({ Data: PEOPLE })), 'b.xlsx': '', 'c.xlsx': workbook({ Data: [] }) };
  expect([...(await readFiles(files)).records.values()]).toEqual([1, 0, 0]);
});

test.each([
  ['cut off', workbook({ Data: PEOPLE }).subarray(0, -30)],
  ['with broken XML', workbook({ Data: ['<row>'] })],
  ['that is CSV', 'id,name\n1,Ann\n'],
])('a workbook %s fails the file', async (_, bytes) => {
  expect(await refusal(read(bytes))).toMatch(/^book.xlsx is cut off, damaged or not an Excel workbook/);
});
