import { nameOfPart, readHashes, recordHashes } from '../../control/part-hashes.js';
import { stateFiles } from '../../control/published.js';
import type { Session } from '../../duckdb/session.js';
import { codeOf } from '../../errors.js';
import type { ReadContext } from '../../lake/lake-context.js';
import { NOT_AS_WRITTEN } from '../../lake/run-lake.js';
import type { PartStore } from '../../model/state/states.js';
import { filesOf } from '../../model/state/table-state.js';
import type { Queryable } from '../../postgres/database.js';
import { scanParquet } from '../../sql/quote.js';
import { listTree, localCopies, statFile } from '../../storage/files.js';
import { hashFile } from '../../storage/hash-files.js';
import { inLake } from '../../storage/lake-layout.js';
import { transferEach } from '../../storage/transfer-each.js';
import { readingFault } from './reading-fault.js';
import type { Snapshot } from './take-snapshot.js';
import { firstFew, type Remarks } from './verification.js';

/** The codes of a read-only transaction and of a missing privilege. */
const MAY_NOT_WRITE = ['25006', '42501'];

/** The lake as `verify` reads it: each file is fetched once and checked. Saved parts stay in the scratch folder. */
export class CheckedLake implements PartStore {
  private readonly copies = new Map<string, string>();
  private readonly faults = new Map<string, string>();
  /** The hashes of the parts that have none on record, since an earlier release wrote them. */
  readonly unhashed = new Map<string, string>();
  /** The parts whose rows have been held against others. */
  readonly compared = new Set<string>();

  private constructor(readonly place: (path: string) => string) {}

  static async open(
    session: Session,
    { database, lake }: ReadContext,
    { plan, accounts, gold }: Snapshot,
    findings: Remarks,
  ) {
    const { name } = plan.pipeline;
    const checked = new CheckedLake((path) => inLake(lake, name, path));
    const { place, copies, faults, unhashed } = checked;
    const named = new Set([
      ...accounts.flatMap(({ bronze_part }) => bronze_part ?? []),
      ...accounts.flatMap(({ live, silver_part }) => (live ? (silver_part ?? []) : [])),
      ...stateFiles(plan.published),
    ]);
    const listed = new Set(await listTree(inLake(lake, name)));
    for (const path of named) if (!listed.has(place(path))) faults.set(path, 'is missing');
    // Another tool may have put a gold table's rows into other files, so one of those may well be gone.
    const inGold = await transferEach(gold, async (path) => ((await statFile(place(path))) ? [path] : []));
    const present = [...named, ...inGold.flat()].filter((path) => !faults.has(path));

    for (const path of [...gold, ...Object.values(plan.published.borrowed ?? {}).flatMap(filesOf)])
      checked.compared.add(path);
    const hashes = await readHashes(database, present);
    // This bypasses the worker's cache of lake files, which would hide damage in the store.
    const local = await localCopies(present.map(place), session.scratch, session.signal);
    for (const [index, path] of present.entries()) {
      const [copy, known] = [local[index]!, hashes.get(nameOfPart(path))];
      copies.set(path, copy);
      const { sha256 } = await hashFile(copy, session.signal);
      if (known && known !== sha256) faults.set(path, `is damaged (${NOT_AS_WRITTEN})`);
      if (known) continue;
      unhashed.set(path, sha256);
      await session
        .run(`select max(hash(columns(*))) from ${scanParquet([copy])}`)
        .catch((error: unknown) => faults.set(path, `is damaged (${readingFault(error)})`));
    }
    const describe = ([path, fault]: [string, string]) =>
      `${place(path)} ${fault}.\nPut it back from a backup, or run "starlift repair ${name}".`;
    findings.problems.push(...firstFew([...faults], describe, 'files of the lake'));
    return checked;
  }

  /** After a pass, records the hashes that parts of earlier releases lack. Skipped if the role may only read. */
  async recordProved(database: Queryable, pipeline: string): Promise<void> {
    const proved = [...this.unhashed].filter(([path]) => this.compared.has(path));
    const parts = proved.map(([path, sha256]) => ({ path, sha256 }));
    await recordHashes(database, pipeline, parts).catch((error: unknown) => {
      if (!MAY_NOT_WRITE.includes(codeOf(error) ?? '')) throw error;
    });
  }

  isSound(path: string | null): path is string {
    return path !== null && !this.faults.has(path);
  }

  fetch(paths: string[]): Promise<string[]> {
    return Promise.resolve(paths.map((path) => this.copies.get(path) ?? path));
  }

  save(file: string): Promise<string> {
    return Promise.resolve(file);
  }
}
