import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit, type Document, type visitor } from 'yaml';
import { DefinitionError, messageOf } from '../errors.js';

export type KeyPath = readonly PropertyKey[];

/** A parsed YAML file that knows the line of each key. */
export class YamlText {
  readonly value: unknown;
  private readonly lines = new LineCounter();
  private readonly document: Document;

  /** `respell` may change scalars before they become values, where YAML's own reading would lose something. */
  constructor(
    readonly file: string,
    text: string,
    respell: visitor,
  ) {
    this.document = parseDocument(text, { lineCounter: this.lines, prettyErrors: false, merge: true });
    this.refuseSplitValues(text);
    const [error] = this.document.errors;
    if (error) {
      throw new DefinitionError(
        `${file} line ${this.lines.linePos(error.pos[0]).line}: ${error.message}.\n` +
          'Check the indentation, and put quotes around a value that holds ": ", " #", a comma or braces.',
      );
    }
    visit(this.document, respell);
    try {
      this.value = this.document.toJS();
    } catch (cause) {
      throw this.error([], `${messageOf(cause)}.`, 'Check its anchors and aliases.');
    }
  }

  /** Inside `{ }` a comma ends a value, so YAML reads `decimal(10,2)` as `decimal(10` and a key `2)`. */
  private refuseSplitValues(text: string): void {
    visit(this.document, {
      Map: (_, { flow, items }) => {
        for (const [index, { value }] of flow ? items.entries() : []) {
          const rest = items[index + 1];
          if (!isScalar(value) || value.type !== 'PLAIN' || !value.range || !rest || rest.value) continue;
          const [start, end] = value.range;
          if (!/\([^)]*$/.test(text.slice(start, end))) continue;
          const whole = /^[^\n]*?\)+/.exec(text.slice(end))?.[0] ?? '';
          throw new DefinitionError(
            `${this.file} line ${this.lines.linePos(start).line}: inside { }, the comma cuts ${text.slice(start, end)}${whole} in two.\n` +
              'Put quotes around a value that holds a comma, such as "decimal(12,2)".',
          );
        }
      },
    });
  }

  /** The line of the key at `path`, or of its nearest ancestor that the file has. */
  line(path: KeyPath): number {
    let node: unknown = this.document.contents;
    let offset = 0;
    for (const key of path) {
      const pair = isMap(node) && node.items.find((item) => isScalar(item.key) && String(item.key.value) === key);
      const marker: unknown = pair ? pair.key : isSeq(node) && node.items[Number(key)];
      if (!isNode(marker)) break;
      offset = marker.range?.[0] ?? offset;
      node = pair ? pair.value : marker;
    }
    return this.lines.linePos(offset).line;
  }

  place(path: KeyPath): string {
    return `${this.file} line ${this.line(path)}`;
  }

  error(path: KeyPath, finding: string, remedy: string): DefinitionError {
    return new DefinitionError(`${this.place(path)}: ${finding}\n${remedy}`);
  }
}
