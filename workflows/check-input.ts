import { ApplicationFailure } from '@temporalio/workflow';
import type { RunInput } from './contract.js';

const isMapping = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const isText = (value: unknown) => typeof value === 'string' && value !== '' && !value.includes('\0');
const isRunId = (value: unknown) => Number.isSafeInteger(value) && (value as number) > 0;
const isErasure = (value: unknown) =>
  isMapping(value) &&
  [value.source, value.column].every(isText) &&
  [value.digest, value.folded ?? value.digest].every(
    (hash) => typeof hash === 'string' && /^[0-9a-f]{64}$/.test(hash),
  ) &&
  isRunId(value.length);

const FIELDS: Record<keyof RunInput, [(value: unknown) => boolean, string]> = {
  pipeline: [isText, "a pipeline's name"],
  database: [isText, "a database's id"],
  params: [
    (value) =>
      isMapping(value) &&
      Object.values(value).every((item) => item === '' || isText(item) || ['number', 'boolean'].includes(typeof item)),
    'an object of strings, numbers and booleans',
  ],
  cwd: [isText, 'a folder'],
  undo: [isRunId, 'a run id'],
  replay: [(value) => typeof value === 'boolean' || isRunId(value), 'true or a run id'],
  move: [
    (value) => isMapping(value) && isText(value.from) && isText(value.to),
    'an object with the paths "from" and "to"',
  ],
  repair: [
    (value) =>
      typeof value === 'boolean' ||
      (isMapping(value) &&
        Object.entries(value).every(
          ([name, is]) => ['dropMissing', 'deployed'].includes(name) && typeof is === 'boolean',
        )),
    'true or {"dropMissing": true}',
  ],
  restore: [(value) => typeof value === 'boolean', 'true or false'],
  erase: [
    (value) => Array.isArray(value) && value.length > 0 && value.every(isErasure),
    'what "starlift erase" gives it',
  ],
  heartbeatSeconds: [(value) => typeof value === 'number' && value >= 2 && value <= 3600, 'a number from 2 to 3600'],
};

/** Refuses bad input with an ApplicationFailure. Any other error would have Temporal retry the task for ever. */
export function checkInput(input: unknown): RunInput {
  const refuse = (finding: string) =>
    Object.assign(
      ApplicationFailure.nonRetryable(
        `Workflow input: ${finding}.\nGive an object such as {"pipeline": "<name>", "params": {"input": "/data"}}.`,
        'DefinitionError',
      ),
      { stack: '' },
    );
  if (!isMapping(input)) throw refuse('it is not a JSON object');
  const given = Object.entries(input).filter(([, value]) => value !== null);
  for (const [name, value] of given) {
    if (!Object.hasOwn(FIELDS, name)) throw refuse(`"${name}" is not one of ${Object.keys(FIELDS).join(', ')}`);
    const [accepts, wanted] = FIELDS[name as keyof RunInput];
    if (!accepts(value)) throw refuse(`"${name}" must be ${wanted}`);
  }
  if (!input.pipeline) throw refuse('"pipeline" is missing');
  const kinds = ['undo', 'replay', 'move', 'repair', 'restore', 'erase'].filter((kind) => input[kind]);
  if (kinds.length > 1) throw refuse(`"${kinds[0]}" and "${kinds[1]}" cannot be combined`);
  return Object.fromEntries(given) as unknown as RunInput;
}
