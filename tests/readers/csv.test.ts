import { describe, expect, test } from 'vitest';
import { declare, MB, readFiles, refusal } from './read-files.js';

const columns = declare('id', 'name', 'city');
const read = (text, settings = { columns }) => readFiles({ 'people.csv': text }, settings);
const because = (words) => expect.stringContaining(words);
const ANN = ['1', 'Ann', 'Oslo'];
const BOB = ['2', 'Bob', 'Rome'];

test.each([
  'id;amount\n1;1,50\n2;2,50\n3;3,50;x\n4;4,50\n',
  'id;amount;to\n1;1,50;a\n2;2,50;b\n3;3,50;x;y\n4;4,50;c\n',
])('one ragged row does not turn decimal commas into the delimiter: %j', async (text) => {
  const { warnings, rows } = await read(text, {});
  expect([warnings, rows.length]).toEqual([[], 4]);
});

describe.each([
  ['with declared columns', { columns }],
  ['without them', {}],
])('the same table, %s', (_, settings) => {
  test.each([
    ['LF', 'id,name,city\n1,Ann,Oslo\n2,Bob,Rome\n', [2, 3]],
    ['CRLF', 'id,name,city\r\n1,Ann,Oslo\r\n2,Bob,Rome\r\n', [2, 3]],
    ['CR', 'id,name,city\r1,Ann,Oslo\r2,Bob,Rome\r', [2, 3]],
    ['CR CR LF', 'id,name,city\r\r\n1,Ann,Oslo\r\r\n2,Bob,Rome\r\r\n', [2, 3]],
    ['mixed line ends', 'id,name,city\r\n1,Ann,Oslo\n2,Bob,Rome\r\n', [2, 3]],
    ['no final line break', 'id,name,city\n1,Ann,Oslo\n2,Bob,"Rome"', [2, 3]],
    ['a DOS end-of-file mark', 'id,name,city\r\n1,Ann,Oslo\r\n2,Bob,Rome\r\n\x1a', [2, 3]],
    ['semicolons', 'id;name;city\n1;Ann;Oslo\n2;Bob;Rome\n', [2, 3]],
    ['tabs', 'id\tname\tcity\n1\tAnn\tOslo\n2\tBob\tRome\n', [2, 3]],
    ['pipes', 'id|name|city\n1|Ann|Oslo\n2|Bob|Rome\n', [2, 3]],
    ['a sep= line', 'sep=~\nid~name~city\n1~Ann~Oslo\n2~Bob~Rome\n', [3, 4]],
    ['all in quotes', '"id";"name";"city"\n"1";"Ann";"Oslo"\n"";"";""\n"2";"Bob";"Rome"\n', [2, 4]],
    ['spaces around quotes', 'id,name,city\n1, "Ann" ,Oslo\n2,Bob, "Rome"\n', [2, 3]],
    ['blank rows', '\n\nid,name,city\n\n1,Ann,Oslo\n  \n,,\n,\n2,Bob,Rome\n,,\n\n', [5, 9]],
    ['empty columns at the end', 'id,name,city,,\n1,Ann,Oslo,,\n2,Bob,Rome\n', [2, 3]],
    ['a delimiter after each row', 'id,name,city\n1,Ann,Oslo,\n2,Bob,Rome,\n', [2, 3]],
    ['a title', 'People\n\nid,name,city\n1,Ann,Oslo\n2,Bob,Rome\n', [4, 5]],
    ['padded titles', 'People, 2024;;\nAll cities;;\n;;\nid;name;city\n1;Ann;Oslo\n2;Bob;Rome\n', [5, 6]],
  ])('%s', async (name, text, lines) => {
    const result = await read(text, settings);
    expect(result).toMatchObject({ header: ['id', 'name', 'city'], loaded: [ANN, BOB], lines, rejects: [] });
    expect(result.warnings).toEqual(
      name.includes('title') ? [expect.stringMatching(/people.csv: skipped .*People/)] : [],
    );
  });
});

describe('the header', () => {
  test('is found by the declared columns under titles as wide as the table', async () => {
    const result = await read('Report,for,March\nMade,by,Ann\nCITY, Name ,Id\nOslo,Ann,1\n');
    expect(result).toMatchObject({ header: ['CITY', ' Name ', 'Id'], loaded: [['Oslo', 'Ann', '1']] });
    expect(result.warnings).toEqual([because('skipped 2 rows above the header on line 3')]);
  });

  test('differs from file to file', async () => {
    const { rows } = await readFiles({ 'a.csv': 'id,name\n1,Ann', 'b.tsv': 'Name\tID\tx\nBob\t2\t' }, { columns });
    expect(rows).toMatchObject([
      { id: String(2 ** 32 + 1), file: 'a.csv', header: ['id', 'name'], values: ['1', 'Ann'] },
      { id: String(2 * 2 ** 32 + 1), file: 'b.tsv', header: ['Name', 'ID', 'x'], values: ['Bob', '2', ''] },
    ]);
  });

  test('must be there', async () => {
    expect(await refusal(read('1,Ann,Oslo\n2,Bob,Rome\n'))).toMatch(/people.csv line 1: .*none of the columns/);
  });

  test('is not a data row that holds the name of a column', async () => {
    expect(await refusal(read('1,Ann,Oslo\n2,Bob,City\n3,Cy,Rome\n'))).toContain('none of the columns');
  });

  test('is questioned if it looks like data and nothing is declared', async () => {
    expect((await read('1,Ann,Oslo\n2,Bob,Rome\n', {})).warnings).toEqual([because('looks like data')]);
  });

  test('may have any names if the columns go by position', async () => {
    const byPosition = [{ ...columns[0], from: '#2' }];
    expect((await read('a,b\n1,2\n', { columns: byPosition })).loaded).toEqual([['1', '2']]);
  });

  test('keeps columns without a name that hold values', async () => {
    expect(await read(',id,name,\n0,1,Ann,x\n')).toMatchObject({
      header: ['', 'id', 'name', ''],
      loaded: [['0', '1', 'Ann', 'x']],
    });
  });

  test.each(['', '\n\r\n', '\ufeff', 'id,name,city', 'id;name;city\r\n;;\r\n', ';;\n;;\n', 'sep=;\n'])(
    '%j has no records',
    async (text) => {
      expect(await read(text)).toMatchObject({ rows: [], records: new Map([[1, 0]]) });
    },
  );
});

describe('the delimiter', () => {
  test('is not a decimal comma', async () => {
    expect((await read('a;b\n1,5;2,5\n3,5;4,5\n', {})).loaded).toEqual([
      ['1,5', '2,5'],
      ['3,5', '4,5'],
    ]);
  });

  test('is asked for when two fit', async () => {
    const text = 'a,b;c\n1,2;3\n';
    expect(await refusal(read(text, {}))).toMatch(/both "," and ";".*delimiter/);
    expect((await read(text, { delimiter: ';' })).loaded).toEqual([['1,2', '3']]);
  });

  test.each([
    ['||', '||'],
    ['§', '§'],
    ['\\t', '\t'],
    ['tab', '\t'],
    [' ', ' '],
  ])('may be given as %j', async (delimiter, mark) => {
    expect((await read(`a${mark}b${mark}c\n|1°${mark}${mark}"x${mark}y"\n`, { delimiter })).loaded).toEqual([
      ['|1°', '', `x${mark}y`],
    ]);
  });

  test('takes in a space that always follows it, and no other', async () => {
    const spaced = await read('id, name, city\n1,  Ann,"Oslo,NO"\n2, Bob,\n');
    expect(spaced).toMatchObject({
      loaded: [
        ['1', ' Ann', 'Oslo,NO'],
        ['2', 'Bob', ''],
      ],
      warnings: [because('space')],
    });
    expect((await read('id, name, city\n1, Ann,Oslo\n')).loaded).toEqual([['1', ' Ann', 'Oslo']]);
    expect((await read('id,name\n1, Ann\n')).loaded).toEqual([['1', ' Ann']]);
  });

  test('is none in a file of one column', async () => {
    expect((await read('name\nSmith, Ann\n"a;b"\n""\n\n1,5\n')).loaded).toEqual([
      ['Smith, Ann'],
      ['a;b'],
      [''],
      ['1,5'],
    ]);
  });
});

describe('values', () => {
  test('are kept exactly', async () => {
    const result = await read(
      'id,name,city\n007,NULL,NA\n12345678901234567890,C:\\new\\,"a\n\\.\r\nb"\n#3, 🙂 ,5" disk\n4,"","a ""b"""\n',
    );
    expect(result.loaded).toEqual([
      ['007', 'NULL', 'NA'],
      ['12345678901234567890', 'C:\\new\\', 'a\n\\.\r\nb'],
      ['#3', ' 🙂 ', '5" disk'],
      ['4', '', 'a "b"'],
    ]);
    expect(result.lines).toEqual([2, 3, 6, 7]);
    expect(result.rows[3].raw).toBe('4,"","a ""b"""');
  });

  test('may be 5 MB long', async () => {
    const long = 'é,\n'.repeat((5 * MB) / 4);
    const { loaded, lines } = await read(`id,name,city\n1,"${long}",Oslo\n2,Bob,Rome\n`);
    expect(loaded[0][1] === long).toBe(true);
    expect([loaded[1], lines]).toEqual([BOB, [2, 3 + (5 * MB) / 4]]);
  });
});

describe('a bad record is rejected whole, and its neighbours load', () => {
  test.each([
    ['9,Cy,Bern,x', 'too many fields'],
    ['9,Smith, Cy,', 'too many fields'],
    ['9,Cy', 'It ends before column "city"'],
    ['Total', 'too few fields'],
    ['9,"C\ny"', 'too few fields'],
    ['9,C\ny,Bern', 'broken by a line break in column "name"'],
    ['9,C\n\nand\r\ny,Bern', 'broken by a line break'],
    ['9,C\ry,Bern', 'broken by a line break'],
    ['9,Cy,Be\rrn', 'broken by a line break in column "city"'],
    ['9,"Cy,Bern', 'column "name" is never closed'],
    ['9,"Cy" Young,Bern', 'text after its closing quote'],
    ['9,"C\\"y\\"",Bern', 'text after its closing quote'],
    ['id,name,city', 'repeats the header'],
  ])('%j', async (bad, reason) => {
    const result = await read(`id,name,city\n1,Ann,Oslo\n${bad}\n2,Bob,Rome\n`);
    expect(result).toMatchObject({ loaded: [ANN, BOB], rejects: [[3, bad, because(reason)]] });
    expect(result.lines).toEqual([2, 3 + bad.split('\n').length]);
  });

  test('a NUL character is spelled out', async () => {
    expect(await read('id,name,city\n9,C\0y,Bern\n2,Bob,Rome')).toMatchObject({
      loaded: [BOB],
      rejects: [[2, '9,C\\x00y,Bern', expect.stringMatching(/column "name".*NUL/)]],
    });
  });
});

describe('an unclosed quote', () => {
  test.each(['2,"Bob",Rome', '2,Bob,Rome"'])('does not take the rows up to %j', async (later) => {
    const result = await read(`id,name,city\n9,"Cy,Bern\n1,Ann,Oslo\n${later}\n`);
    expect(result).toMatchObject({ lines: [3, 4], rejects: [[2, '9,"Cy,Bern', because('quote')]] });
  });

  test('is reported where a later one closes it and the record is still whole', async () => {
    const result = await read('id,name,city\n9,"Cy,Bern\n1,Ann,Oslo\n2,Bob",Rome\n');
    expect(result.warnings).toEqual([because('lines 2 to 4')]);
  });

  test('costs one row however far the end of the file is', async () => {
    const row = `1,${'x'.repeat(MB)},Oslo\n`;
    const result = await readFiles(
      { 'a.csv': `id,name,city\n9,"Cy,Bern\n${row.repeat(70)}` },
      { columns },
      { limit: 3 },
    );
    expect(result).toMatchObject({ lines: [3, 4], rejects: [[2, '9,"Cy,Bern', because('never closed')]] });
  });
});
