/** How many other files a folded warning names, and how many other columns. */
const MAX_FILES = 5;
const MAX_NAMES = 100;

const QUOTED = /"(?:\\.|[^"\\])*"/g;
/** Matches the end of a warning that already lists others: ` Likewise "b.csv" and 3 more.` */
const FOLDED = / Likewise (.*?)(?: and (\d+) more)?\.$/s;

/**
 * Merges warnings of one kind into one line: the first in full, then just the files or columns of the others. Merged
 * lines can be merged again, as those of a run's batches are.
 */
export function foldWarnings(warnings: string[]): string[] {
  const kinds = new Map<string, { first: string; subjects: Set<string>; more: number }>();
  for (const warning of warnings) {
    const [folded = '', listed = '', more = 0] = FOLDED.exec(warning) ?? [];
    const first = warning.slice(0, warning.length - folded.length);
    const [, source, path = '', finding = first] = /^(?:(Source "[^"]*")|(.*?)): (.*)$/s.exec(first) ?? [];
    const name = `${source} ${finding
      .replace(/ \(seen .*/is, '')
      .replace(QUOTED, '')
      .replace(/\d+ rows?|\d+/g, '')}`;
    const kind = kinds.get(name) ?? { first, subjects: new Set(), more: 0 };
    kinds.set(name, kind);
    const subject = source ? (finding.match(QUOTED)?.[0] ?? '') : JSON.stringify(path);
    for (const each of [subject, ...(listed.match(QUOTED) ?? [])]) kind.subjects.add(each);
    kind.more += Number(more);
  }
  return [...kinds.values()].map(({ first, subjects, more }) => {
    const others = [...subjects].slice(1);
    const shown = others.splice(0, first.startsWith('Source "') ? MAX_NAMES : MAX_FILES);
    const rest = more + others.length;
    return shown.length ? `${first} Likewise ${shown.join(', ')}${rest ? ` and ${rest} more` : ''}.` : first;
  });
}

/** Collects a batch's warnings. A finding may recur on every row of a file, so each file gets one of each kind. */
export class Warnings {
  private readonly found = new Map<string, { warning: string; times: number }>();

  add(path: string, finding: string): void {
    const key = `${path} ${finding.replace(QUOTED, '').replace(/\d+/g, '')}`;
    const entry = this.found.get(key) ?? { warning: `${path}: ${finding}`, times: 0 };
    this.found.set(key, entry);
    entry.times++;
  }

  list(): string[] {
    const counted = ({ warning, times }: { warning: string; times: number }) =>
      times > 1 ? `${warning} (Seen ${times} times in this file.)` : warning;
    return foldWarnings([...this.found.values()].map(counted));
  }
}
