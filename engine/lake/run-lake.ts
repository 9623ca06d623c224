import { randomBytes } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { nameOfPart, readHashes, recordHashes } from '../control/part-hashes.js';
import { withSession, type Session } from '../duckdb/session.js';
import { AccessError, codeOf, messageOf, StarliftError } from '../errors.js';
import type { PartStore } from '../model/state/states.js';
import type { Queryable } from '../postgres/database.js';
import { scanParquet } from '../sql/quote.js';
import { putFile, statFile } from '../storage/files.js';
import { hashFile } from '../storage/hash-files.js';
import { fetchImmutable, forget, keepCopy } from '../storage/kept-copies.js';
import { filePrefix, inLake, LostPart, runOfFile } from '../storage/lake-layout.js';
import { segmentsOf } from '../storage/paths.js';
import { transferEach } from '../storage/transfer-each.js';
import { threshold } from '../tuning.js';
import type { ReadContext } from './lake-context.js';

/** A larger part is not hashed by an update that needs only some of its rows, nor again by the run that has just written it. */
const ALWAYS_CHECKED_BYTES = 8 * 2 ** 20;

export const NOT_AS_WRITTEN = 'it differs from its hash';

/** A pipeline's parts in the lake, as one session of a run reads and writes them. Reads are checked by hash. */
export class RunLake implements PartStore {
  private readonly copies = new Map<string, string>();
  private readonly checked = new Set<string>();
  private readsPartly = false;
  private readonly database: Queryable;
  private readonly lake: string;

  constructor(
    private readonly session: Session,
    places: Omit<ReadContext, 'signal'>,
    private readonly pipeline: string,
    private readonly runId: number,
  ) {
    ({ database: this.database, lake: this.lake } = places);
  }

  /** Throws a LostPart if one is missing or damaged. */
  async fetch(paths: string[]): Promise<string[]> {
    const wanted = paths.filter((path) => !this.copies.has(path));
    if (wanted.length) {
      const places = wanted.map((path) => inLake(this.lake, this.pipeline, path));
      const copies = await fetchImmutable(this.session, places).catch(async (cause: unknown) => {
        for (const place of cause instanceof AccessError ? places : [])
          if (!(await statFile(place)))
            throw new LostPart(`${place} is missing from the lake.\n${this.remedyFor(place)}`, { cause });
        throw cause;
      });
      wanted.forEach((path, index) => this.copies.set(path, copies[index]!));
    }
    await this.check(paths);
    return paths.map((path) => this.copies.get(path)!);
  }

  async partly<T>(work: () => Promise<T>): Promise<T> {
    const before = this.readsPartly;
    this.readsPartly = true;
    return work().finally(() => (this.readsPartly = before));
  }

  private async check(paths: string[]): Promise<void> {
    const small = threshold('STARLIFT_CHECKED_BYTES', ALWAYS_CHECKED_BYTES);
    const due = [];
    for (const path of paths.filter((each) => !this.checked.has(each))) {
      const isSparedIfLarge = this.readsPartly || runOfFile(path) === this.runId;
      if (!isSparedIfLarge || (await stat(this.copies.get(path)!)).size <= small) due.push(path);
    }
    if (!due.length) return;
    const hashes = await readHashes(this.database, due);
    await transferEach(due, async (path) => {
      const known = hashes.get(nameOfPart(path));
      const differs = async () =>
        known && known !== (await hashFile(this.copies.get(path)!, this.session.signal)).sha256;
      if (await differs()) {
        // This worker's kept copy may be the damaged one, or be from before the part was made again.
        const place = inLake(this.lake, this.pipeline, path);
        await forget(place);
        this.copies.set(path, (await fetchImmutable(this.session, [place]))[0]!);
        if (await differs()) throw await this.damaged(path, NOT_AS_WRITTEN);
      }
      this.checked.add(path);
    });
  }

  /** Rethrows `error`, or throws a LostPart that names the part if one of those fetched turns out to be damaged. */
  async blameDamage(error: unknown): Promise<never> {
    // Errors with a code, and Starlift's own without a cause, do not come from decoding a file.
    const isExplained = codeOf(error) || (error instanceof StarliftError && !error.cause);
    for (const path of isExplained ? [] : this.copies.keys()) await this.assertWhole(path, error);
    throw error;
  }

  /** Reads all of a part. Throws a LostPart if it is missing or damaged, and `otherwise` if reading fails for another reason. */
  async assertWhole(path: string, otherwise?: unknown): Promise<void> {
    const scan = scanParquet(await this.fetch([path]));
    await this.session.run(`select max(hash(columns(*))) from ${scan}`).catch(async (cause: unknown) => {
      if (this.session.signal.aborted || /^(Out of Memory|IO Error: (Cannot open|No files))/.test(messageOf(cause)))
        throw otherwise ?? cause;
      throw await this.damaged(path, messageOf(cause).split(/\p{Cc}/u)[0]!, cause);
    });
  }

  private async damaged(path: string, finding: string, cause?: unknown): Promise<LostPart> {
    const place = inLake(this.lake, this.pipeline, path);
    await forget(place);
    return new LostPart(`${place} is damaged (${finding}).\n${this.remedyFor(place)}`, { cause });
  }

  /** The pipeline to repair is taken from the path, since a borrowed dimension's parts are in another's folder. */
  private remedyFor(place: string): string {
    const owner = segmentsOf(place)[segmentsOf(inLake(this.lake, this.pipeline)).length - 1];
    return `Put back a whole copy of it, or run "starlift repair ${owner}". If this very run wrote it, run again.`;
  }

  async save(file: string, folder: string): Promise<string> {
    const path = `${folder}/${filePrefix(this.runId)}-${randomBytes(8).toString('hex')}.parquet`;
    const place = inLake(this.lake, this.pipeline, path);
    await recordHashes(this.database, this.pipeline, [{ path, ...(await hashFile(file, this.session.signal)) }]);
    await keepCopy(place, file);
    await putFile(file, place, this.session.signal);
    return path;
  }
}

/** Runs `work` on a local copy of one part, in a session of its own, so that no more than that is downloaded at a time. */
export function withPart<T>(
  context: ReadContext,
  pipeline: string,
  part: string,
  work: (session: Session, copies: string[], parts: RunLake) => Promise<T>,
): Promise<T> {
  return withSession(async (session) => {
    const parts = new RunLake(session, context, pipeline, 0);
    return work(session, await parts.fetch([part]), parts).catch((error: unknown) => parts.blameDamage(error));
  }, context.signal);
}
