import type { z } from 'zod';
import { DefinitionError } from '../errors.js';
import { isRecord, type KeyPath, type PipelineText } from './pipeline-text.js';
import type { PipelineDocument, PipelineSchema } from './schema.js';
import { suggest } from './suggest.js';

const KINDS: Record<string, string> = { object: 'a mapping', record: 'a mapping', array: 'a list', string: 'text' };

/** Checks the document's shape, and reports every fault at once. */
export function parseDocument(schema: PipelineSchema, text: PipelineText, value: unknown): PipelineDocument {
  const result = schema.safeParse(value, { reportInput: true });
  if (result.success) return result.data;
  // A mistyped key comes first, because it is often the cause of a missing one.
  const issues = result.error.issues.toSorted(
    (a, b) => Number(b.code === 'unrecognized_keys') - Number(a.code === 'unrecognized_keys'),
  );
  throw new DefinitionError(
    issues.flatMap((issue) => explain(schema, text, issue).map((error) => error.message)).join('\n\n'),
  );
}

function explain(schema: PipelineSchema, text: PipelineText, issue: z.core.$ZodIssue): DefinitionError[] {
  // What stands under `databases` may be a URL with its password.
  const found = issue.path[0] === 'databases' ? 'this value' : JSON.stringify(issue.input);
  const error = (finding: string, remedy: string) => [text.error(issue.path, finding, remedy)];
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) =>
      text.error([...issue.path, key], `"${key}" is not a setting here.`, suggest(key, keysAt(schema, issue.path))),
    );
  }
  if (issue.input === undefined) return error('this setting is missing.', `Add "${String(issue.path.at(-1))}".`);
  if (issue.code === 'invalid_value') {
    return error(`${found} is not a choice here.`, suggest(found.replaceAll('"', ''), issue.values.map(String)));
  }
  if (issue.code === 'invalid_type') {
    return error(`found ${found.slice(0, 60)}.`, `Write ${KINDS[issue.expected] ?? `a ${issue.expected}`} here.`);
  }
  return error(`${found.slice(0, 60)} cannot be used.`, `${issue.message.replace(/^must/, 'It must')}.`);
}

/** The keys that the schema allows in the mapping at `path`. */
function keysAt(schema: PipelineSchema, path: KeyPath): string[] {
  let node: unknown = schema.toJSONSchema({ io: 'input', unrepresentable: 'any' });
  const properties = () => (isRecord(node) && isRecord(node.properties) ? node.properties : {});
  for (const key of path) node = properties()[String(key)] ?? (isRecord(node) && node.additionalProperties);
  return Object.keys(properties()).filter((key) => key !== '$schema');
}
