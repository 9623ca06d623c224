import type { Source } from '../definition/pipeline.js';
import { DataError } from '../errors.js';

/**
 * The most undeclared names that get a warning. A file that uses ids as keys would otherwise get a warning for each id.
 */
export const MAX_UNDECLARED = 100;

/** Collects how a batch's files differ from the declared columns: one sentence per finding, with one example file. */
export class Drift {
  private readonly undeclaredIn = new Map<string, string>();
  private readonly lackingIn = new Map<string, string>();
  private readonly doubtsIn = new Map<string, string>();
  private unnamedFrom?: string;

  constructor(private readonly source: Pick<Source, 'name' | 'undeclared' | 'database'>) {}

  undeclared(name: string, file: string): void {
    // Only declared columns are read from a database, so any other was declared when the record was read.
    if (this.source.undeclared === 'ignore' || this.source.database) return;
    if (this.source.undeclared === 'fail') {
      throw new DataError(
        `${file}: ${JSON.stringify(name.slice(0, 200))} is not declared, and the source ${this.source.name} has undeclared: fail.\n` +
          'Declare the column, or set undeclared to warn or ignore.',
      );
    }
    if (this.undeclaredIn.size < MAX_UNDECLARED || this.undeclaredIn.has(name)) note(this.undeclaredIn, name, file);
    else this.unnamedFrom ??= file;
  }

  lacking(column: string, file: string): void {
    note(this.lackingIn, column, file);
  }

  /** Records a warning about values that loaded but may be wrong. `finding` is a sentence without its full stop. */
  doubt(finding: string, file: string): void {
    note(this.doubtsIn, finding, file);
  }

  warnings(): string[] {
    const place = `Source "${this.source.name}"`;
    return [
      ...[...this.undeclaredIn].map(
        ([name, file]) =>
          `${place}: ${JSON.stringify(name.slice(0, 200))} is not declared, so it stays in bronze; declare it and replay to load it, or set undeclared: ignore (seen in ${file}).`,
      ),
      ...[...this.doubtsIn].map(([finding, file]) => `${place}: ${finding} (seen in ${file}).`),
      ...(this.unnamedFrom
        ? [`${place}: more than ${MAX_UNDECLARED} names are not declared (seen in ${this.unnamedFrom}).`]
        : []),
      ...[...this.lackingIn].map(
        ([column, file]) => `${place}: the declared column "${column}" is missing from a file (seen in ${file}).`,
      ),
    ];
  }
}

function note(examples: Map<string, string>, name: string, file: string): void {
  const earlier = examples.get(name);
  if (earlier === undefined || file < earlier) examples.set(name, file);
}
