import { A_RULE, isRowCount, isRuleFor } from '../table/report-lines.js';
import type { Dialect } from './dialect.js';

/** In the printed output of psql, sqlcmd, mysql or SAP, tells records from dashes, titles and row counts. */
export class PrintedList {
  private readonly headerLine: string;
  /** The length of the line of dashes under psql's header. 0 if another tool printed the list. */
  private psqlWidth = 0;
  private continues = false;

  constructor(private readonly dialect: Dialect) {
    this.headerLine = dialect.headerBytes.toString();
  }

  whyNoRecord(line: string): string | undefined {
    const { delimiter, header } = this.dialect;
    const isFramed = this.headerLine.startsWith('|');
    if (isRuleFor(line, delimiter, header)) {
      if (!isFramed && this.headerLine.startsWith(' ') && /^-[-+]*$/.test(line)) this.psqlWidth = line.length;
      return A_RULE;
    }
    if (line === this.headerLine) return 'the header again';
    if (isRowCount(line)) return 'a count of rows';
    // SAP prints the title again on each page.
    return isFramed && !line.includes('|') ? 'outside the frame' : undefined;
  }

  /** Whether a line is part of a row that psql has wrapped. psql marks a value that continues with a `+`. */
  isWrapped(line: string): boolean {
    const isRest = this.continues;
    this.continues =
      this.psqlWidth > 0 && (line.includes('+|') || (line.endsWith('+') && line.length === this.psqlWidth));
    return isRest || this.continues;
  }
}
