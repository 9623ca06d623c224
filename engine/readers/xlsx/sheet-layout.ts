import type { Sheet } from './contents.js';
import { columnOf, type SheetRow } from './sheet-rows.js';
import type { Workbook } from './workbook.js';

interface Range {
  column: number;
  top: number;
  bottom: number;
}

/** Merged cells and totals rows. They are read ahead, since a workbook stores them after or apart from the rows. */
export interface SheetLayout {
  /** The cells that are merged down a column, from the top of the sheet on. */
  merges: Range[];
  /** The numbers of the rows that are the totals rows of Excel tables. */
  totals: Set<number>;
}

function rangeOf(reference: string): Range {
  const [top = 0, bottom = top] = reference.match(/\d+/g)?.map(Number) ?? [];
  return { column: columnOf(reference), top, bottom };
}

export async function readLayout(workbook: Workbook, { part }: Sheet): Promise<SheetLayout> {
  const references = await workbook.search(part, /mergeCell\s+ref\s*=\s*["']([A-Z]{1,3}\d+:[A-Z]+\d+)["']/g);
  const merges = references.map(rangeOf).filter(({ top, bottom }) => bottom > top);
  const totals = new Set<number>();
  for (const related of workbook.hasRelationships(part) ? await workbook.relationships(part) : []) {
    if (related.type !== 'table') continue;
    await workbook.parse(related.part, {
      open(name, { ref = '', totalsRowCount }) {
        if (name === 'table' && Number(totalsRowCount) > 0) totals.add(rangeOf(ref).bottom);
      },
    });
  }
  return { merges: merges.sort((a, b) => a.top - b.top), totals };
}

/** Gives a function, for a sheet's rows in order, that puts a merged cell's value on each row that the cell spans. */
export function mergeFiller({ merges }: SheetLayout): (row: SheetRow) => SheetRow {
  let open: (Range & { text: string; isText?: boolean })[] = [];
  let next = 0;
  return (row) => {
    const { number, cells, isText } = row;
    if (open.length) open = open.filter(({ bottom }) => bottom >= number);
    for (const { column, text, isText: wasText = false } of open) {
      while (cells.length < column) cells.push('');
      [cells[column], isText[column]] = [text, wasText];
    }
    for (let merge; (merge = merges[next]) && merge.top <= number; next++) {
      const text = cells[merge.column];
      if (merge.top === number && text) open.push({ ...merge, text, isText: isText[merge.column] });
    }
    return row;
  };
}
