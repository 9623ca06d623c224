import { isNumber, LosslessNumber } from 'lossless-json';
import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit, type Document } from 'yaml';
import type { KeyPath } from '../definition/pipeline-text.js';
import { DefinitionError, messageOf } from '../errors.js';

/** A parsed test file that knows the line of each key. */
export class TestText {
  readonly value: unknown;
  private readonly lines = new LineCounter();
  private readonly document: Document;

  constructor(
    readonly file: string,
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
    visit(this.document, {
      // YAML would read 007 as 7, and round an id of 20 digits.
      Scalar(role, scalar) {
        if (typeof scalar.value !== 'number' || scalar.source === undefined) return;
        scalar.value = role !== 'key' && isNumber(scalar.source) ? new LosslessNumber(scalar.source) : scalar.source;
      },
    });
    try {
      this.value = this.document.toJS();
    } catch (cause) {
      throw this.error([], `${messageOf(cause)}.`, 'Check its anchors and aliases.');
    }
  }

  /** The line of the deepest key of `path` that is written. */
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

  error(path: KeyPath, finding: string, remedy: string): DefinitionError {
    return new DefinitionError(`${this.file} line ${this.line(path)}: ${finding}\n${remedy}`);
  }
}
