import { stateFiles } from '../../control/published.js';
import type { Session } from '../../duckdb/session.js';
import type { PartStore } from '../../model/state/states.js';
import { scanParquet } from '../../sql/quote.js';
import { listTree, localCopies } from '../../storage/files.js';
import { inLake } from '../../storage/lake-layout.js';
import { readingFault } from './reading-fault.js';
import type { Snapshot } from './take-snapshot.js';
import { firstFew, type Remarks } from './verification.js';

/** The lake files that the control tables name, each read once in full. What is saved to it stays in the scratch folder. */
export class CheckedLake implements PartStore {
  private constructor(
    private readonly copies: Map<string, string>,
    private readonly faults: Map<string, string>,
  ) {}

  static async open(session: Session, lake: string, { plan, accounts }: Snapshot, findings: Remarks) {
    const { name } = plan.pipeline;
    const named = new Set([
      ...accounts.flatMap(({ bronze_part }) => bronze_part ?? []),
      ...accounts.flatMap(({ live, silver_part }) => (live ? (silver_part ?? []) : [])),
      ...stateFiles(plan.published),
    ]);
    const place = (path: string) => inLake(lake, name, path);
    const listed = new Set(await listTree(inLake(lake, name)));
    const present = [...named].filter((path) => listed.has(place(path)));
    const faults = new Map([...named].filter((path) => !listed.has(place(path))).map((path) => [path, 'is missing']));
    // Not by way of a worker's kept copies, which would hide what has happened in the store.
    const local = await localCopies(present.map(place), session.scratch, session.signal);
    for (const [index, path] of present.entries()) {
      await session
        .run(`select max(hash(columns(*))) from ${scanParquet([local[index]!])}`)
        .catch((error: unknown) => faults.set(path, `is damaged (${readingFault(error)})`));
    }
    const describe = ([path, fault]: [string, string]) =>
      `${place(path)} ${fault}.\nPut it back from a backup, or run "starlift repair ${name}".`;
    findings.problems.push(...firstFew([...faults], describe, 'files of the lake'));
    return new CheckedLake(new Map(present.map((path, index) => [path, local[index]!])), faults);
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
