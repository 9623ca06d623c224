import { randomBytes } from 'node:crypto';
import { withSession, type Session } from '../duckdb/session.js';
import { AccessError, codeOf, messageOf, StarliftError } from '../errors.js';
import { scanParquet } from '../sql/quote.js';
import { putFile, statFile } from '../storage/files.js';
import { fetchImmutable, forget, keepCopy } from '../storage/kept-copies.js';
import { filePrefix, inLake, LostPart } from '../storage/lake-layout.js';
import { segmentsOf } from '../storage/paths.js';

/** A pipeline's parts in the lake, as one session of a run reads and writes them. */
export class RunLake {
  private readonly copies = new Map<string, string>();

  constructor(
    private readonly session: Session,
    private readonly lake: string,
    private readonly pipeline: string,
    private readonly runId: number,
  ) {}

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
    return paths.map((path) => this.copies.get(path)!);
  }

  /** Throws `error`, unless it came of a damaged part: then a lasting fault that names the part. */
  async blameDamage(error: unknown): Promise<never> {
    // These come from Postgres, the machine or Starlift's own findings, and not from decoding a file.
    const isExplained = codeOf(error) || (error instanceof StarliftError && !error.cause);
    for (const path of isExplained ? [] : this.copies.keys()) await this.assertWhole(path, error);
    throw error;
  }

  /** Reads all of a part. Throws a LostPart if it is missing or damaged, and `otherwise` if reading fails for another reason. */
  async assertWhole(path: string, otherwise?: unknown): Promise<void> {
    const place = inLake(this.lake, this.pipeline, path);
    const scan = scanParquet(await this.fetch([path]));
    await this.session.run(`select max(hash(columns(*))) from ${scan}`).catch(async (cause: unknown) => {
      if (this.session.signal.aborted || /^(Out of Memory|IO Error: (Cannot open|No files))/.test(messageOf(cause)))
        throw otherwise ?? cause;
      await forget(place);
      const finding = `${place} is damaged (${messageOf(cause).split(/\p{Cc}/u)[0]}).`;
      throw new LostPart(`${finding}\n${this.remedyFor(place)}`, { cause });
    });
  }

  /** A borrowed dimension's parts lie in its lender's folder. */
  private remedyFor(place: string): string {
    const owner = segmentsOf(place)[segmentsOf(inLake(this.lake, this.pipeline)).length - 1];
    return `Put back a whole copy of it, or run "starlift repair ${owner}". If this very run wrote it, run again.`;
  }

  async save(file: string, folder: string): Promise<string> {
    const path = `${folder}/${filePrefix(this.runId)}-${randomBytes(8).toString('hex')}.parquet`;
    const place = inLake(this.lake, this.pipeline, path);
    await keepCopy(place, file);
    await putFile(file, place, this.session.signal);
    return path;
  }
}

/** Runs `work` on a local copy of one part, in a session of its own, so that no more than that is downloaded at a time. */
export function withPart<T>(
  { lake, signal }: { lake: string; signal: AbortSignal },
  pipeline: string,
  part: string,
  work: (session: Session, copies: string[], parts: RunLake) => Promise<T>,
): Promise<T> {
  return withSession(async (session) => {
    const parts = new RunLake(session, lake, pipeline, 0);
    return work(session, await parts.fetch([part]), parts).catch((error: unknown) => parts.blameDamage(error));
  }, signal);
}
