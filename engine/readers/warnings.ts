const MAX_OF_A_KIND = 10;

/** A batch's warnings. Thousands of files may share a finding, so only the first few of each kind are spelled out. */
export class Warnings {
  private readonly kinds = new Map<string, { shown: string[]; more: number }>();

  add(path: string, finding: string): void {
    const name = finding.replace(/"(\\.|[^"\\])*"|\d+/g, '');
    const kind = this.kinds.get(name) ?? { shown: [], more: 0 };
    this.kinds.set(name, kind);
    if (kind.shown.length < MAX_OF_A_KIND) kind.shown.push(`${path}: ${finding}`);
    else kind.more++;
  }

  list(): string[] {
    return [...this.kinds.values()].flatMap(({ shown, more }) =>
      more > 0 ? shown.with(-1, `${shown.at(-1)} (And ${more} more like this.)`) : shown,
    );
  }
}
