import { numberStyle, unescapeText, type NumberStyle } from './cell-text.js';
import type { Workbook } from './workbook.js';

export interface Sheet {
  name: string;
  part: string;
  hidden: boolean;
}

/** A workbook's sheets, and all that is needed to make sense of their cells. */
export interface Contents {
  sheets: Sheet[];
  dateSystem: 1900 | 1904;
  /** The workbook asks Excel to calculate on opening, so a formula's stored result of 0 is not a real one. */
  recalculates: boolean;
  strings: string[];
  styles: NumberStyle[];
}

export async function readContents(workbook: Workbook): Promise<Contents> {
  const main =
    (await workbook.relationships('')).find(({ type }) => type === 'officeDocument')?.part ?? 'xl/workbook.xml';
  const related = await workbook.relationships(main);
  const contents: Contents = { sheets: [], dateSystem: 1900, recalculates: false, strings: [], styles: [] };
  await workbook.parse(main, {
    open(name, attributes) {
      if (name === 'workbookPr' && /^(1|true)$/.test(attributes.date1904 ?? '')) contents.dateSystem = 1904;
      if (name === 'calcPr') contents.recalculates = /^(1|true)$/.test(attributes.fullCalcOnLoad ?? '');
      if (name !== 'sheet') return;
      const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
      const part = related.find((other) => other.id === id && other.type === 'worksheet')?.part;
      if (part)
        contents.sheets.push({ name: attributes.name ?? '', part, hidden: /hidden/i.test(attributes.state ?? '') });
    },
  });
  for (const { type, part } of related) {
    if (type === 'sharedStrings') contents.strings = await readStrings(workbook, part);
    if (type === 'styles') contents.styles = await readStyles(workbook, part);
  }
  return contents;
}

async function readStrings(workbook: Workbook, part: string): Promise<string[]> {
  const strings: string[] = [];
  let value = '';
  // Phonetic guides are not part of the text.
  let phonetic = false;
  await workbook.parse(part, {
    open: (name) => void (phonetic ||= name === 'rPh'),
    close(name, text) {
      if (name === 'rPh') phonetic = false;
      if (name === 't' && !phonetic) value += text;
      if (name !== 'si') return;
      strings.push(unescapeText(value));
      value = '';
    },
  });
  return strings;
}

async function readStyles(workbook: Workbook, part: string): Promise<NumberStyle[]> {
  const codes = new Map<number, string | undefined>();
  const styles: NumberStyle[] = [];
  let section = '';
  await workbook.parse(part, {
    open(name, { numFmtId = '0', formatCode }) {
      const id = Number(numFmtId);
      if (name === 'numFmts' || name === 'cellXfs') section = name;
      if (name === 'numFmt' && section === 'numFmts') codes.set(id, formatCode);
      if (name === 'xf' && section === 'cellXfs') styles.push(numberStyle(id, codes.get(id)));
    },
    close(name) {
      if (name === section) section = '';
    },
  });
  return styles;
}
