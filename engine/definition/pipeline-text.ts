import { isScalar } from 'yaml';
import { YamlText, type KeyPath } from './yaml-text.js';

export type { KeyPath };

/** A parsed pipeline.yaml or pipeline.json. */
export class PipelineText extends YamlText {
  declare readonly value: Record<string, unknown>;

  constructor(file: string, text: string) {
    super(file, text, {
      // YAML would read `default: 007` as 7.
      Pair(_, { key, value }) {
        const isText = isScalar(key) && (key.value === 'default' || key.value === 'from');
        if (isText && isScalar(value) && typeof value.value === 'number') value.value = value.source;
      },
    });
    if (!isRecord(this.value))
      throw this.error([], 'this is not a pipeline.', 'Start it with the keys "name" and "sources".');
  }

  override place(path: KeyPath): string {
    return path.length ? `${super.place(path)}, ${path.join('.')}` : super.place(path);
  }
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The entries of what should be a mapping. The schema reports it if it is not. */
export function entriesOf(value: unknown): [string, unknown][] {
  return isRecord(value) ? Object.entries(value) : [];
}
