import { crc32, deflateRawSync } from 'node:zlib';

/** Little-endian numbers, each given as its size in bytes and its value. */
function pack(...fields) {
  return Buffer.concat(
    fields.map(([size, value]) => {
      const bytes = Buffer.alloc(size);
      bytes.writeUIntLE(value, 0, size);
      return bytes;
    }),
  );
}

function zip(parts) {
  const [entries, directory] = [[], []];
  let offset = 0;
  for (const [path, text] of Object.entries(parts)) {
    const [name, bytes] = [Buffer.from(path), Buffer.from(text)];
    const packed = deflateRawSync(bytes);
    const sizes = pack(
      [2, 20],
      [2, 0],
      [2, 8],
      [4, 0],
      [4, crc32(bytes)],
      [4, packed.length],
      [4, bytes.length],
      [4, name.length],
    );
    entries.push(Buffer.concat([pack([4, 0x04034b50]), sizes, name, packed]));
    directory.push(Buffer.concat([pack([4, 0x02014b50], [2, 20]), sizes, Buffer.alloc(10), pack([4, offset]), name]));
    offset += entries.at(-1).length;
  }
  const index = Buffer.concat(directory);
  const end = pack(
    [4, 0x06054b50],
    [4, 0],
    [2, entries.length],
    [2, entries.length],
    [4, index.length],
    [4, offset],
    [2, 0],
  );
  return Buffer.concat([...entries, index, end]);
}

const relationships = (targets) =>
  `<Relationships>${targets.map(([type, target], id) => `<Relationship Id="r${id}" Type="x/${type}" Target="${target}"/>`).join('')}</Relationships>`;

/** A row of cells, each given as XML or as plain text. */
export const row = (number, ...cells) =>
  `<row r="${number}">${cells.map((cell) => (cell.startsWith('<') ? cell : `<c t="inlineStr"><is><t>${cell}</t></is></c>`)).join('')}</row>`;

/** An .xlsx file. `sheets` holds each sheet's rows by its name. Style 1 has `format`: a built-in id, or a code. */
export function workbook(sheets, { strings = [], format = 0, date1904 = false, hidden = [] } = {}) {
  const names = Object.keys(sheets);
  const state = (name) => (hidden.includes(name) ? 'hidden' : 'visible');
  const custom = typeof format === 'string';
  return zip({
    '_rels/.rels': relationships([['officeDocument', 'xl/workbook.xml']]),
    'xl/_rels/workbook.xml.rels': relationships([
      ...names.map((_, id) => ['worksheet', `/xl/worksheets/${id}.xml`]),
      ['sharedStrings', 'strings.xml'],
      ['styles', 'styles.xml'],
    ]),
    'xl/workbook.xml': `<workbook><workbookPr date1904="${date1904}"/><sheets>
      ${names.map((name, id) => `<sheet name="${name}" state="${state(name)}" r:id="r${id}"/>`).join('')}</sheets></workbook>`,
    'xl/strings.xml': `<sst>${strings.map((string) => `<si>${string}</si>`).join('')}</sst>`,
    'xl/styles.xml': `<styleSheet><numFmts><numFmt numFmtId="164" formatCode='${format}'/></numFmts>
      <cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>
      <cellXfs><xf numFmtId="0"/><xf numFmtId="${custom ? 164 : format}"/></cellXfs></styleSheet>`,
    ...Object.fromEntries(
      names.map((name, id) => [
        `xl/worksheets/${id}.xml`,
        `<worksheet><sheetData>${sheets[name].join('')}</sheetData></worksheet>`,
      ]),
    ),
  });
}
