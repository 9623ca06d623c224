import { availableParallelism } from 'node:os';
import { runJob } from '../../threads/run-job.js';
import { usesQuickPath } from '../../tuning.js';
import type { XmlFault } from './parse-record.js';
import { job, parseRecords, type Unparsed } from './parse-records.js';

/** A file's first this many characters are parsed on this thread, since starting others would take longer. */
const INLINE_CHARACTERS = 2 * 2 ** 20;
/** The fewest characters that are worth sending to another thread. */
const MIN_SHARE = 2 ** 15;
/** How many threads parse at once. The one that finds the records cannot keep more than four busy. */
const SHARES = Math.max(2, Math.min(4, availableParallelism()));

/** Parses the records of one file that the quick converter gave up on. If they are many, other threads help. */
export class FullParser {
  private characters = 0;

  constructor(private readonly signal: AbortSignal) {}

  /** The JSON or the fault of each record. Ignore the results that follow an entity bomb. */
  async parse(unparsed: Unparsed): Promise<(string | XmlFault)[]> {
    const length = unparsed.records.reduce((sum, record) => sum + record.length, 0);
    this.characters += length;
    if (this.characters <= INLINE_CHARACTERS || !usesQuickPath('xml-threads')) return parseRecords(unparsed);
    const shares = divide(unparsed.records, Math.max(MIN_SHARE, length / SHARES));
    const results = shares.map(async (records, index) =>
      index < shares.length - 1
        ? runJob(job, { ...unparsed, records }, { bytes: Infinity, signal: this.signal })
        : parseRecords({ ...unparsed, records }),
    );
    return (await Promise.all(results)).flat();
  }
}

/** Splits the records into groups of just over `length` characters. The last has the rest, and may be empty. */
function divide(records: string[], length: number): string[][] {
  const shares: string[][] = [[]];
  let filled = 0;
  for (const record of records) {
    shares.at(-1)!.push(record);
    if ((filled += record.length) <= length) continue;
    shares.push([]);
    filled = 0;
  }
  return shares;
}
