import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit, type Document } from 'yaml';
import { DefinitionError } from '../errors.js';

export type KeyPath = readonly PropertyKey[];

/** A parsed pipeline.yaml or pipeline.json that knows the line of each key. */
export class PipelineText {
  readonly value: Record<string, unknown>;
  private readonly lines = new LineCounter();
  private readonly document: Document;

  constructor(
    private readonly file: string,
    text: string,
  ) {
    this.document = parseDocument(text, { lineCounter: this.lines, prettyErrors: false, merge: true });
    const [error] = this.document.errors;
    if (error) {
      throw new DefinitionError(
        `${file} line ${this.lines.linePos(error.pos[0]).line}: ${error.message}.\n` +
          'Check the indentation, and put quotes around a value that holds ": ", " #", a comma or braces.',
      );
    }
    if (!isMap(this.document.contents)) {
      throw new DefinitionError(
        `${file} line 1: this is not a pipeline.\nStart it with the keys "name" and "sources".`,
      );
    }
    visit(this.document, {
      // YAML would read `default: 007` as 7.
      Pair(_, { key, value }) {
        const isText = isScalar(key) && (key.value === 'default' || key.value === 'from');
        if (isText && isScalar(value) && typeof value.value === 'number') value.value = value.source;
      },
    });
    try {
      this.value = this.document.toJS() as Record<string, unknown>;
    } catch (cause) {
      throw this.error([], `${(cause as Error).message}.`, 'Check its anchors and aliases.');
    }
  }

  /** The file, the line of the deepest key of `path` that is written, and the path. */
  place(path: KeyPath): string {
    let node: unknown = this.document.contents;
    let offset = 0;
    for (const key of path) {
      const pair = isMap(node) && node.items.find((item) => isScalar(item.key) && String(item.key.value) === key);
      const marker: unknown = pair ? pair.key : isSeq(node) && node.items[Number(key)];
      if (!isNode(marker)) break;
      offset = marker.range?.[0] ?? offset;
      node = pair ? pair.value : marker;
    }
    return `${this.file} line ${this.lines.linePos(offset).line}${path.length ? `, ${path.join('.')}` : ''}`;
  }

  error(path: KeyPath, finding: string, remedy: string): DefinitionError {
    return new DefinitionError(`${this.place(path)}: ${finding}\n${remedy}`);
  }
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The entries of what should be a mapping. The schema reports it if it is not. */
export function entriesOf(value: unknown): [string, unknown][] {
  return isRecord(value) ? Object.entries(value) : [];
}
